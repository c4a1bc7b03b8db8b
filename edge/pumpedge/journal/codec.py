"""A record's JSON text as a small, checksummed row, and back to the very same text.

The text splits into its numbers and its shape, which is all the rest. Numbers pack at four bits
a character. A shape is written out by the first row that has it in each block of BLOCK rows, so
a block needs nothing outside itself: it can be deleted, or lost, alone.

    row = CRC-32 (4) | shape id (4) | size of numbers (2) | numbers | [deflated shape]
"""

import re
import struct
import zlib

BLOCK = 128
MAX_SHAPES = 256  # kept in memory

_NUMBER = re.compile(r"([-0-9][-0-9.:T]*)(?=[,}Z])")
_PACK = bytes.maketrans(b".-:T,", b"abcde")
_UNPACK = bytes.maketrans(b"abcde", b".-:T,")
_HEADER = struct.Struct(">IIH")


class Damaged(Exception):
    """The journal does not hold what was written to it."""


class UnknownShape(Damaged):
    """The row is sound, but the row that spells out its shape has not been seen."""


def block_start(row_id: int) -> int:
    return row_id - row_id % BLOCK


def _checksum(row_id: int, content: bytes) -> int:
    # Seeded with the id, so that a row in the wrong place fails too.
    return zlib.crc32(content, row_id & 0xFFFFFFFF)


def is_sound(row_id: int, row: object) -> bool:
    return (
        isinstance(row, bytes)
        and len(row) >= _HEADER.size
        and _checksum(row_id, row[4:]) == int.from_bytes(row[:4], "big")
    )


class Encoder:
    """Use a new one after any row that it encoded was not stored."""

    def __init__(self) -> None:
        self._block = -1
        self._written: dict[str, int] = {}  # shape: id, for this block

    def encode(self, row_id: int, text: str) -> bytes:
        parts = _NUMBER.split(text.replace("%", "%%"))
        shape = "%s".join(parts[::2])
        digits = ",".join(parts[1::2]).encode().translate(_PACK).decode()
        numbers = bytes.fromhex(digits + "f" * (len(digits) % 2))
        if block_start(row_id) != self._block:
            self._block, self._written = block_start(row_id), {}
        spelled = b""
        if shape not in self._written:
            self._written[shape] = zlib.crc32(shape.encode())
            spelled = zlib.compress(shape.encode())
        content = _HEADER.pack(0, self._written[shape], len(numbers))[4:] + numbers + spelled
        return _checksum(row_id, content).to_bytes(4, "big") + content


class Decoder:
    def __init__(self) -> None:
        self._shapes: dict[int, str] = {}

    def decode(self, row_id: int, row: bytes) -> str:
        """Raises Damaged, or UnknownShape until the block is decoded from its start."""
        if not is_sound(row_id, row):
            raise Damaged(f"record {row_id} fails its checksum")
        _, shape_id, size = _HEADER.unpack_from(row)
        end = _HEADER.size + size
        if len(row) > end:
            self._shapes.pop(shape_id, None)
            self._shapes[shape_id] = zlib.decompress(row[end:]).decode()
            if len(self._shapes) > MAX_SHAPES:
                del self._shapes[next(iter(self._shapes))]
        if shape_id not in self._shapes:
            raise UnknownShape(f"record {row_id} has lost its shape")
        digits = row[_HEADER.size : end].hex().encode().translate(_UNPACK, b"f").decode()
        return self._shapes[shape_id] % (tuple(digits.split(",")) if digits else ())
