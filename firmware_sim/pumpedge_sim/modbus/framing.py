"""A device's side of Modbus framing: finding the requests in a stream, and framing the replies.

This is the simulator's only use of pymodbus. Its framers are given their arguments by position,
since the names differ between its releases.
"""

from typing import NamedTuple

from pymodbus.framer import FramerAscii, FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU

MAX_UNFRAMED_BYTES = 1024  # Older bytes that have made no request are forgotten.
SHORTEST_REQUEST_BYTES = 8
NO_TRANSACTION = 0  # Only Modbus TCP numbers its requests.

# An RTU request to write several values says at this offset how many bytes those take.
WRITE_SEVERAL_FUNCTIONS = (15, 16)
WRITE_BYTE_COUNT_OFFSET = 6
WRITE_OVERHEAD_BYTES = 9
CRC_BYTES = 2

_FRAMERS = {"rtu": FramerRTU, "tcp": FramerSocket, "ascii": FramerAscii}


class FramedRequest(NamedTuple):
    frame: bytes  # the whole request, as it was on the line
    device: int
    transaction: int
    content: bytes  # the function's code and its data


class DeviceFramer:
    """Frames for one connection. `framing` is the bus's key of that name."""

    def __init__(self, framing: str) -> None:
        self.is_rtu = framing == "rtu"
        self.is_tcp = framing == "tcp"
        self._framer = _FRAMERS[framing](DecodePDU(True))  # True makes it a server's decoder.
        self._unframed = b""

    def frame(self, content: bytes, device: int, transaction: int = NO_TRANSACTION) -> bytes:
        return self._framer.encode(content, device, transaction)

    def receive(self, data: bytes) -> list[FramedRequest]:
        """Take more bytes from the master, and return the requests that they complete."""
        self._unframed = (self._unframed + data)[-MAX_UNFRAMED_BYTES:]
        take_request = self._take_rtu_request if self.is_rtu else self._take_delimited_request

        requests = []
        while request := take_request():
            requests.append(request)
        return requests

    def _take_delimited_request(self) -> FramedRequest | None:
        """Take a TCP or an ASCII request, whose frame says where it ends."""
        if len(self._unframed) < SHORTEST_REQUEST_BYTES:
            return None

        size, device, transaction, content = self._framer.decode(self._unframed)
        frame = self._unframed[:size]
        self._unframed = self._unframed[size:]
        if not content:
            return None
        return FramedRequest(frame, device, transaction, content)

    def _take_rtu_request(self) -> FramedRequest | None:
        """Take an RTU request, dropping a byte at a time until one with a good CRC begins."""
        while len(self._unframed) >= SHORTEST_REQUEST_BYTES:
            device = self._unframed[0]
            function = self._unframed[1]
            size = SHORTEST_REQUEST_BYTES
            if function in WRITE_SEVERAL_FUNCTIONS:
                size = WRITE_OVERHEAD_BYTES + self._unframed[WRITE_BYTE_COUNT_OFFSET]

            frame = self._unframed[:size]
            content = frame[1:-CRC_BYTES]
            if self.frame(content, device) == frame:
                self._unframed = self._unframed[size:]
                return FramedRequest(frame, device, NO_TRANSACTION, content)
            self._unframed = self._unframed[1:]
        return None
