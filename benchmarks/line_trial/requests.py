"""A request of each function, and its reply (Modbus application protocol 1.1b3, section 6)."""

import random
import struct
from typing import NamedTuple

BROADCAST = 0
BIT_READS = (1, 2)
REGISTER_READS = (3, 4)
READS = (*BIT_READS, *REGISTER_READS)
WRITES = (5, 6, 15, 16)
READ_WRITE = 23
MAKERS_OWN = (65, 100)
FUNCTIONS = (*READS, *WRITES, 7, 8, 11, 12, 17, 20, 21, 22, READ_WRITE, 24, 43, *MAKERS_OWN)

TABLES = {1: "coil", 2: "discrete", 3: "holding", 4: "input", READ_WRITE: "holding"}
_MOST = {1: 2000, 2: 2000, 3: 125, 4: 125, 15: 1968, 16: 123, READ_WRITE: 121}
_FILE_REFERENCE = 6
_READ_IDENTIFICATION = 14


class Place(NamedTuple):
    device: int
    table: str
    address: int
    quantity: int


class Value(NamedTuple):
    """What a run of registers or bits holds, as a read gives it."""

    place: Place
    data: bytes


class Request(NamedTuple):
    device: int
    function: int
    body: bytes
    read: Place | None = None
    written: Value | None = None

    @property
    def content(self) -> bytes:
        return bytes([self.device, self.function]) + self.body

    @property
    def data_size(self) -> int:
        """The bytes that a read's reply carries, or 0."""
        return _size_of(self.function, self.read.quantity) if self.read else 0


def _size_of(function: int, quantity: int) -> int:
    return (quantity + 7) // 8 if function in (*BIT_READS, 15) else 2 * quantity


def _counted(data: bytes) -> bytes:
    return bytes([len(data)]) + data


def read_request(device: int, function: int, address: int, quantity: int) -> Request:
    place = Place(device, TABLES[function], address, quantity)
    return Request(device, function, struct.pack(">HH", address, quantity), read=place)


def draw_address(chance: random.Random) -> int:
    """Most addresses are small. At those from 0x100 to 0x4FF a request starts as a reply does."""
    return chance.randrange(chance.choice((20, 20, 0x500, 0x500, 60000)))


def draw_quantity(chance: random.Random, function: int) -> int:
    usual = (1, 1, 8, 16, 20, 24) if function in (*BIT_READS, 15) else (1, 1, 1, 2, 2, 4, 10)
    if chance.random() < 0.9:
        return chance.choice(usual)
    return chance.randint(1, _MOST[function])


def draw_data(chance: random.Random, size: int) -> bytes:
    """A stopped pump's zeros are common, and are the likeliest to be taken for something else."""
    return bytes(size) if chance.random() < 0.25 else chance.randbytes(size)


def draw_request(chance: random.Random, device: int, function: int) -> Request:
    address = draw_address(chance)
    if function in READS:
        return read_request(device, function, address, draw_quantity(chance, function))
    if function in WRITES:
        quantity = draw_quantity(chance, function) if function in _MOST else 1
        table = "coil" if function in (5, 15) else "holding"
        return _write_request(chance, function, Place(device, table, address, quantity))
    if function == READ_WRITE:
        read = Place(device, "holding", address, draw_quantity(chance, function))
        written = Place(device, "holding", draw_address(chance), draw_quantity(chance, function))
        return _read_write_request(chance, read, written)
    return Request(device, function, _other_body(chance, function))


def with_new_values(chance: random.Random, request: Request) -> Request:
    """Return a request as a master repeats it: what it writes may have changed."""
    if request.written is None or chance.random() < 0.5:
        return request
    if request.read:
        return _read_write_request(chance, request.read, request.written.place)
    return _write_request(chance, request.function, request.written.place)


def _write_request(chance: random.Random, function: int, place: Place) -> Request:
    body = struct.pack(">H", place.address)
    if function == 5:
        is_on = chance.random() < 0.5
        data = b"\x01" if is_on else b"\x00"
        body += b"\xff\x00" if is_on else b"\x00\x00"
    elif function == 6:
        data = draw_data(chance, 2)
        body += data
    else:
        data = draw_data(chance, _size_of(function, place.quantity))
        body += struct.pack(">H", place.quantity) + _counted(data)
    return Request(place.device, function, body, written=Value(place, data))


def _read_write_request(chance: random.Random, read: Place, written: Place) -> Request:
    write = _write_request(chance, 16, written)
    body = struct.pack(">HH", read.address, read.quantity) + write.body
    return Request(read.device, READ_WRITE, body, read, write.written)


def _other_body(chance: random.Random, function: int) -> bytes:
    record = struct.pack(">BHHH", _FILE_REFERENCE, chance.randint(1, 9), chance.randrange(99), 2)
    bodies = {
        8: b"\x00\x00" + chance.randbytes(chance.choice((2, 2, 6))),
        20: _counted(record * chance.randint(1, 3)),
        21: _counted(record + chance.randbytes(4)),
        22: chance.randbytes(6),
        24: chance.randbytes(2),
        43: bytes([_READ_IDENTIFICATION, 1, 0]),
    }
    if function in MAKERS_OWN:
        return chance.randbytes(chance.randrange(12))
    return bodies.get(function, b"")


def reply_body(chance: random.Random, request: Request, data: bytes) -> bytes:
    """Return the body of a request's reply. `data` is what it reads, if it does."""
    function = request.function
    if request.read:
        return _counted(data)
    if function in (5, 6, 8, 21, 22):
        return request.body
    if function in (15, 16):
        return request.body[:4]
    if function in (7, 11):
        return chance.randbytes(1 if function == 7 else 4)
    if function in (12, 17):
        return _counted(chance.randbytes(chance.randint(6, 70)))
    if function == 20:
        records = request.body[0] // 7
        return _counted(_counted(bytes([_FILE_REFERENCE]) + chance.randbytes(4)) * records)
    if function == 24:
        count = chance.randrange(32)
        return struct.pack(">HH", 2 + 2 * count, count) + chance.randbytes(2 * count)
    if function == 43:
        objects = [bytes([i]) + _counted(chance.randbytes(chance.randrange(20))) for i in range(3)]
        return bytes([_READ_IDENTIFICATION, 1, 1, 0, 0, len(objects)]) + b"".join(objects)
    return chance.randbytes(chance.randrange(30))
