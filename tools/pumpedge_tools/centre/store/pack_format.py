"""A run of one stream's records as one small blob, and back to the very same text. No I/O.

Each payload splits into its numbers and its shape, which is all the rest with `%s` for each number.
The numbers of one shape go column by column, where each resembles the one above it, and LZMA does
the rest. The journal splits a record in the same way, but its format is versioned apart from this
one, so the two share no code.

A blob is the version byte, and then a `_Content` as a compressed JSON list.
"""

import json
import lzma
import re
from collections.abc import Sequence
from typing import NamedTuple

from pumpedge.text.times import parse_time
from pumpedge_tools.centre.store.stored_record import StoredRecord

VERSION = 1

_NUMBER = re.compile(r"([-0-9][-0-9.:T]*)(?=[,}Z])")  # It takes a timestamp for one number.
_TIME = re.compile(r'"time":\s*"([^"]*)"')
_LZMA_FILTERS = [{"id": lzma.FILTER_LZMA2, "preset": 6, "dict_size": 1 << 20, "pb": 0}]
_TIME_IN_PAYLOAD = 0  # stands in `times` for a record whose own time is its best

_PackedTime = int | Sequence[float | None]


class _Content(NamedTuple):
    shapes: list[str]  # each distinct shape
    shape_indexes: list[int]  # for each record, which of those it has
    times: list[_PackedTime]  # for each record, _TIME_IN_PAYLOAD or else [time, guess]
    columns: list[list[str]]  # for each shape, its columns, each as numbers between commas


def pack(run: list[StoredRecord]) -> bytes:
    """Return the blob for records with consecutive seqs."""
    record_shapes = []
    rows_by_shape: dict[str, list[list[str]]] = {}
    for stored in run:
        shape, numbers = _split(stored.payload)
        record_shapes.append(shape)
        rows_by_shape.setdefault(shape, []).append(numbers)

    index_of_shape = {shape: index for index, shape in enumerate(rows_by_shape)}
    content = _Content(
        shapes=list(rows_by_shape),
        shape_indexes=[index_of_shape[shape] for shape in record_shapes],
        times=[_pack_time(stored) for stored in run],
        columns=[_rows_to_columns(rows) for rows in rows_by_shape.values()],
    )

    text = json.dumps(content, separators=(",", ":"))
    return bytes([VERSION]) + lzma.compress(text.encode(), filters=_LZMA_FILTERS)


def unpack(stream: str, first_seq: int, blob: bytes) -> list[StoredRecord]:
    content = _Content(*json.loads(lzma.decompress(blob[1:])))
    unused_rows = [iter(_columns_to_rows(columns)) for columns in content.columns]

    run = []
    shapes_and_times = zip(content.shape_indexes, content.times, strict=True)
    for seq, (shape_index, packed_time) in enumerate(shapes_and_times, first_seq):
        payload = content.shapes[shape_index] % next(unused_rows[shape_index])
        if isinstance(packed_time, int):
            time = _time_in_payload(payload)
            guess = None
        else:
            time, guess = packed_time
        run.append(StoredRecord(stream, seq, time, guess, heard=None, payload=payload))
    return run


def _split(payload: str) -> tuple[str, list[str]]:
    """Return a payload's shape and its numbers."""
    parts = _NUMBER.split(payload.replace("%", "%%"))  # Text and numbers alternate.
    return "%s".join(parts[::2]), parts[1::2]


def _rows_to_columns(rows: list[list[str]]) -> list[str]:
    return [",".join(column) for column in zip(*rows, strict=True)]


def _columns_to_rows(columns: list[str]) -> list[tuple[str, ...]]:
    split_columns = [column.split(",") for column in columns]
    return list(zip(*split_columns, strict=True))


def _pack_time(stored: StoredRecord) -> _PackedTime:
    if stored.time is not None and stored.time == _time_in_payload(stored.payload):
        return _TIME_IN_PAYLOAD
    return [stored.time, stored.guess]


def _time_in_payload(payload: str) -> float | None:
    match = _TIME.search(payload)
    if match is None:
        return None
    try:
        return parse_time(match[1])
    except ValueError:
        return None
