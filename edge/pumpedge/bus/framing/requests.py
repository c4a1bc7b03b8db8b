"""Making each block's exchange, with pymodbus. No other module of the agent imports that library.

pymodbus builds the frames and computes the CRC. Its clients are not used to receive, because they
accept a reply of the wrong length or function, and lose one that follows a stray byte.

Its request classes and the names of its parameters change between releases. The framers' `encode`
and `check_CRC`, called by position, have been the same since 3.7.4.
"""

import struct

from pymodbus.framer import FramerAscii, FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU

from pumpedge.bus.blocks import Block
from pumpedge.bus.framing.exchange import Exchange
from pumpedge.bus.framing.rtu import CRC_SIZE, RtuExchange
from pumpedge.bus.framing.tcp import TcpExchange

_FRAMERS = {"rtu": FramerRTU, "tcp": FramerSocket, "ascii": FramerAscii}


def has_good_crc(frame: bytes) -> bool:
    """Return whether an RTU frame ends with the CRC of the bytes before."""
    crc = int.from_bytes(frame[-CRC_SIZE:], "big")
    return FramerRTU.check_CRC(frame[:-CRC_SIZE], crc)


def make_exchange(framing: str, block: Block) -> Exchange:
    """Return the exchange that reads a block in a bus's `framing`."""
    frame = _request_frame(framing, block)
    if framing == "rtu":
        return RtuExchange(block, frame, has_good_crc)
    if framing == "tcp":
        return TcpExchange(block, frame)

    from pumpedge.bus.framing.ascii import AsciiExchange

    return AsciiExchange(block, frame)


def _request_frame(framing: str, block: Block) -> bytes:
    is_server = False
    framer = _FRAMERS[framing](DecodePDU(is_server))
    content = struct.pack(">BHH", block.function, block.address, block.count)
    transaction = 0  # A TCP exchange numbers each request itself.
    return framer.encode(content, block.device, transaction)
