"""A record's JSON text as a small, checksummed row, and back to the very same text.

The text splits into its numbers and its shape, which is all the rest. Numbers pack at four bits
a character. A shape is spelled out by the first row that has it in each block of BLOCK_ROWS ids,
so a block needs nothing outside itself: it can be deleted, or lost, alone.

    row = CRC-32 (4) | shape id (4) | size of numbers (2) | numbers | [deflated shape]
"""

import re
import struct
import zlib

BLOCK_ROWS = 128
MAX_SHAPES = 256  # that a decoder keeps in memory

_CHECKSUM_BYTES = 4
_HEADER = struct.Struct(">IH")  # the shape's id, and the size of the numbers
_NUMBERS_START = _CHECKSUM_BYTES + _HEADER.size

_NUMBER = re.compile(r"([-0-9][-0-9.:T]*)(?=[,}Z])")  # A time counts as one number.
# Numbers have five characters besides the digits, which are written as the hex digits a to e.
_TO_HEX = bytes.maketrans(b".-:T,", b"abcde")
_FROM_HEX = bytes.maketrans(b"abcde", b".-:T,")
_PADDING = b"f"  # fills the last half of a byte


class Damaged(Exception):
    """The journal does not hold what was written to it."""


class UnknownShape(Damaged):
    """The row is sound, but the row that spells out its shape has not been seen."""


def block_start(row_id: int) -> int:
    """The first id of the block that an id is in."""
    return row_id - row_id % BLOCK_ROWS


def _checksum(row_id: int, content: bytes) -> bytes:
    # It is seeded with the id, so that a row in the wrong place fails too.
    crc = zlib.crc32(content, row_id & 0xFFFFFFFF)
    return crc.to_bytes(_CHECKSUM_BYTES, "big")


def is_sound(row_id: int, row: object) -> bool:
    """Whether a row passes its checksum. In a damaged file it may not even be bytes."""
    if not isinstance(row, bytes) or len(row) < _NUMBERS_START:
        return False
    return row[:_CHECKSUM_BYTES] == _checksum(row_id, row[_CHECKSUM_BYTES:])


def _split(text: str) -> tuple[str, list[str]]:
    """A text's shape, which is a format with %s for each number, and the numbers."""
    pieces = _NUMBER.split(text.replace("%", "%%"))  # Every second piece is a number.
    return "%s".join(pieces[::2]), pieces[1::2]


def _pack(numbers: list[str]) -> bytes:
    hex_digits = ",".join(numbers).encode().translate(_TO_HEX)
    if len(hex_digits) % 2:
        hex_digits += _PADDING
    return bytes.fromhex(hex_digits.decode())


def _unpack(packed: bytes) -> list[str]:
    text = packed.hex().encode().translate(_FROM_HEX, delete=_PADDING).decode()
    return text.split(",") if text else []


class Encoder:
    """Remembers the shapes that it has spelled out, so use a new one if a row was not stored."""

    def __init__(self) -> None:
        self._block_start: int | None = None
        self._shape_ids: dict[str, int] = {}  # of the shapes spelled out in that block

    def encode(self, row_id: int, text: str) -> bytes:
        if block_start(row_id) != self._block_start:
            self._block_start = block_start(row_id)
            self._shape_ids = {}

        shape, numbers = _split(text)
        deflated_shape = b""
        if shape not in self._shape_ids:
            self._shape_ids[shape] = zlib.crc32(shape.encode())
            deflated_shape = zlib.compress(shape.encode())

        packed = _pack(numbers)
        content = _HEADER.pack(self._shape_ids[shape], len(packed)) + packed + deflated_shape
        return _checksum(row_id, content) + content


class Decoder:
    """Learns shapes from the rows that it decodes."""

    def __init__(self) -> None:
        self._shapes: dict[int, str] = {}  # by id, with the one seen longest ago first

    def decode(self, row_id: int, row: bytes) -> str:
        """Raises Damaged, or UnknownShape until the row's block is decoded from its start."""
        if not is_sound(row_id, row):
            raise Damaged(f"record {row_id} fails its checksum")

        shape_id, numbers_size = _HEADER.unpack_from(row, _CHECKSUM_BYTES)
        numbers_end = _NUMBERS_START + numbers_size
        deflated_shape = row[numbers_end:]
        if deflated_shape:
            self._learn(shape_id, zlib.decompress(deflated_shape).decode())
        if shape_id not in self._shapes:
            raise UnknownShape(f"record {row_id} has lost its shape")

        numbers = _unpack(row[_NUMBERS_START:numbers_end])
        return self._shapes[shape_id] % tuple(numbers)

    def _learn(self, shape_id: int, shape: str) -> None:
        self._shapes.pop(shape_id, None)  # so that it moves to the end
        self._shapes[shape_id] = shape
        if len(self._shapes) > MAX_SHAPES:
            oldest_id = next(iter(self._shapes))
            del self._shapes[oldest_id]
