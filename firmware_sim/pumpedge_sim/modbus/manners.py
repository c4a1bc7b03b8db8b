"""The other ways in which a station's own master may come by the values that it needs.

Each takes one plain read with its answer, and returns the exchanges that stand in for it.
"""

import struct
from typing import NamedTuple

from pumpedge_sim.modbus.devices import FILLER, READ_REQUEST

BROADCAST = 0
READ_HOLDING = 3
WRITE_REGISTER = 6
WRITE_REGISTERS = 16
READ_WRITE_REGISTERS = 23
SPARE_ADDRESS = 9000  # No point of a simulated station is here.
ANSWER_HEADER_BYTES = 2  # the function's code and the count of bytes


class PlannedExchange(NamedTuple):
    """A request and its answer, both without their framing. None stands for no answer."""

    device: int
    request: bytes
    answer: bytes | None


def _holding_data(read: PlannedExchange) -> bytes | None:
    """Return the data of a read of holding registers, if that is what was answered."""
    if read.answer is None or read.answer[0] != READ_HOLDING:
        return None
    return read.answer[ANSWER_HEADER_BYTES:]


def _write_spare_register(value: int) -> bytes:
    return struct.pack(">BHH", WRITE_REGISTER, SPARE_ADDRESS, value)


def by_function_23(read: PlannedExchange) -> list[PlannedExchange]:
    data = _holding_data(read)
    if data is None:
        return [read]

    _, first, count = READ_REQUEST.unpack(read.request)
    write = struct.pack(">HHBH", SPARE_ADDRESS, 1, 2, 0)  # one register, of two bytes
    request = READ_REQUEST.pack(READ_WRITE_REGISTERS, first, count) + write
    return [PlannedExchange(read.device, request, bytes([READ_WRITE_REGISTERS, len(data)]) + data)]


def by_pushing(read: PlannedExchange) -> list[PlannedExchange]:
    data = _holding_data(read)
    if data is None:
        return [read]

    _, first, count = READ_REQUEST.unpack(read.request)
    confirmation = READ_REQUEST.pack(WRITE_REGISTERS, first, count)
    return [PlannedExchange(read.device, confirmation + bytes([len(data)]) + data, confirmation)]


def by_channels(read: PlannedExchange) -> list[PlannedExchange]:
    """Choose the device's own channel and read it, and then do so with one that holds FILLER."""
    data = _holding_data(read)
    if data is None or read.answer is None:
        return [read]

    other_answer = read.answer[:ANSWER_HEADER_BYTES] + FILLER.to_bytes(2) * (len(data) // 2)
    exchanges = []
    for channel, answer in enumerate((read.answer, other_answer)):
        choice = _write_spare_register(channel)
        exchanges += [PlannedExchange(read.device, choice, choice), read._replace(answer=answer)]
    return exchanges


def with_broadcast(read: PlannedExchange) -> list[PlannedExchange]:
    return [read, PlannedExchange(BROADCAST, _write_spare_register(0), answer=None)]
