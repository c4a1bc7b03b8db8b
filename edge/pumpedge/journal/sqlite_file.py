"""Reading the bytes of a SQLite file without SQLite, which gives up on a damaged one.

The layout is that of sqlite.org/fileformat2.html, sections 1.3, 1.6, 2.1 and 4.1.
"""

import contextlib
import os
import struct
from collections.abc import Iterator
from pathlib import Path

from pumpedge.journal.side_files import beside

_SIGNATURE = b"SQLite format 3\0"
_APPLICATION_ID_OFFSET = 68
_APPLICATION_ID_BYTES = 4

_LOG_HEADER_BYTES = 32  # of the write-ahead log
_FRAME_HEADER_BYTES = 24  # before each page in that log

_TABLE_LEAF = 0x0D  # the first byte of a page that holds a table's rows
_CELL_COUNT_OFFSET = 3
_LEAF_HEADER_BYTES = 8  # The offsets of the page's cells come next.
_CELL_OFFSET_BYTES = 2
_MAX_VARINT_BYTES = 8  # A ninth is needed only by numbers larger than any id.


def is_sqlite_file(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(len(_SIGNATURE)) == _SIGNATURE


def application_id(path: Path) -> int | None:
    """The number in a file's header that says whose it is, or None if the file is too short."""
    with path.open("rb") as file:
        file.seek(_APPLICATION_ID_OFFSET)
        field = file.read(_APPLICATION_ID_BYTES)
    if len(field) < _APPLICATION_ID_BYTES:
        return None
    return int.from_bytes(field, "big")


def rows_in_leaf_pages(path: Path, page_size: int) -> Iterator[tuple[int, bytes]]:
    """The id and the content of all that looks like a row, in a file and in its write-ahead log.

    Some may be garbage, and one row may come many times.
    """
    for page in _pages(path, page_size, start=0, gap=0):
        yield from _rows_in(page)

    first_page = _LOG_HEADER_BYTES + _FRAME_HEADER_BYTES
    for page in _pages(beside(path, "-wal"), page_size, first_page, gap=_FRAME_HEADER_BYTES):
        yield from _rows_in(page)


def _pages(path: Path, page_size: int, start: int, gap: int) -> Iterator[bytes]:
    """Each whole page that can be read, from the offset `start`, with `gap` bytes between pages."""
    if not path.exists():
        return
    with path.open("rb") as file:
        for offset in range(start, path.stat().st_size, page_size + gap):
            try:
                page = os.pread(file.fileno(), page_size, offset)
            except OSError:  # an unreadable sector
                continue
            if len(page) == page_size:
                yield page


def _rows_in(page: bytes) -> Iterator[tuple[int, bytes]]:
    if page[0] != _TABLE_LEAF:
        return
    (cell_count,) = struct.unpack_from(">H", page, _CELL_COUNT_OFFSET)
    most_that_fit = (len(page) - _LEAF_HEADER_BYTES) // _CELL_OFFSET_BYTES
    cell_count = min(cell_count, most_that_fit)

    for cell_offset in struct.unpack_from(f">{cell_count}H", page, _LEAF_HEADER_BYTES):
        with contextlib.suppress(IndexError):  # A garbled cell may point outside the page.
            yield _row_at(page, cell_offset)


def _row_at(page: bytes, cell_offset: int) -> tuple[int, bytes]:
    """A cell's row id, and the values of its columns run together."""
    size, id_offset = _varint(page, cell_offset)
    row_id, start = _varint(page, id_offset)
    header_size = page[start]
    return row_id, page[start + header_size : start + size]


def _varint(page: bytes, offset: int) -> tuple[int, int]:
    """A number that is stored seven bits to a byte, and the offset after it."""
    value = 0
    for _ in range(_MAX_VARINT_BYTES):
        byte = page[offset]
        offset += 1
        value = (value << 7) | (byte & 0x7F)
        if not byte & 0x80:  # The top bit says that another byte follows.
            break
    return value, offset
