"""The likely cure for a read that failed."""

import errno

from pumpedge.bus.blocks import Block
from pumpedge.bus.errors import BusError, Contended, LineDown, Refused, WrongDevice
from pumpedge.bus.listening.findings import Cause
from pumpedge.bus.polling.master import Master
from pumpedge.probing.value_cures import cure_for_numbering
from pumpedge.station.settings import Bus

_ADDRESSES_PER_TABLE = 65536
_LOOK_ALIKE_TABLES = {
    "holding": "input",
    "input": "holding",
    "coil": "discrete",
    "discrete": "coil",
}

_CURES_FOR_UNUSED = {
    Cause.NO_REPLY: "check the device, and the line's wiring",
    Cause.MAY_ANSWER_ANOTHER: 'mend the request that has "no reply" above, or change its size',
    Cause.AFTER_UNKNOWN_BYTES: "check each device's framing, and the line's termination and bias",
    Cause.ONE_TOO_MANY: "the device answers very late, so have the master wait longer",
    Cause.MAY_BE_REQUEST: "set timeout_seconds to twice the time that the device takes",
    Cause.OPENING: "listen for longer with --seconds",
}


def cure_for_unused(cause: Cause) -> str:
    """Return the cure for an overheard request whose reply could not be used."""
    return _CURES_FOR_UNUSED[cause]


def cure_for_failure(
    error: BusError, block: Block, master: Master, bus: Bus, others_answer: bool
) -> str:
    """Return the cure for a block's failure. It may send more reads, to neighbouring addresses.

    `others_answer` says whether any other read on the bus was answered.
    """
    if isinstance(error, LineDown):
        return cure_for_line(error, bus)
    if isinstance(error, Contended):
        return "no reply could be told from those to its requests"
    if isinstance(error, Refused) and not error.is_from_gateway:
        return _cure_for_refusal(error, block, master)
    if isinstance(error, WrongDevice):
        return "a slow device may be answering late (raise timeout_seconds), or two share a number"
    return _cure_for_silence(bus, others_answer)


def cure_for_line(error: LineDown, bus: Bus) -> str:
    """Return the cure for a port or a connection that cannot be used."""
    if bus["host"]:
        return "check host, tcp_port and the network; a device may allow only one client at a time"
    if error.errno == errno.EACCES:
        return "this user lacks permission; add it to the dialout group, and log in again"
    if error.errno in (errno.EWOULDBLOCK, errno.EBUSY):
        return "another program has the port; stop the agent first, or use `pumpedge status`"
    if error.errno == errno.ENOENT:
        from serial.tools.list_ports import comports

        ports = ", ".join(port.device for port in comports()) or "none"
        return f"plug the adapter in, or correct `port` (serial ports here: {ports})"
    return "check that this is a serial port, and that it supports the baud, parity and direction"


def _cure_for_refusal(refusal: Refused, block: Block, master: Master) -> str:
    if not refusal.blames_request:
        return "the device is there, but has a fault of its own"

    numbering_cure = cure_for_numbering(block.address)
    if numbering_cure:
        return numbering_cure

    for address in (block.address - 1, block.address + 1):
        is_in_table = address >= 0 and address + block.count <= _ADDRESSES_PER_TABLE
        if is_in_table and _answers_at(master, block, block.table, address):
            return f"it answers at address = {address}; addresses on the wire count from 0"

    other_table = _LOOK_ALIKE_TABLES[block.table]
    if _answers_at(master, block, other_table, block.address):
        return f'it answers with table = "{other_table}"'
    return "check address, table and type against the device's manual"


def _answers_at(master: Master, block: Block, table: str, address: int) -> bool:
    """Return whether a block could be read if it were moved to this table and address."""
    try:
        master.read(Block(block.bus, block.device, table, address, block.count))
    except BusError:
        return False
    return True


def _cure_for_silence(bus: Bus, others_answer: bool) -> str:
    if others_answer:
        return (
            "others answer, so check this device's number, power, baud and parity; "
            "a slow one needs more timeout_seconds, and a deaf one gap_seconds = 0.05"
        )
    if bus["host"]:
        return f'check the device numbers, and whether framing = "{bus["framing"]}" is right'
    return (
        f"no device is heard; check parity (now {bus['parity']}), baud (now {bus['baud']}), "
        "whether A and B are swapped, and the termination"
    )
