"""Reading an archive of format 1 as it is, since a collector of that format may be using it."""

from collections.abc import Iterator
from typing import NamedTuple

from pumpedge.history.station_records import FOR_EVER
from pumpedge_tools.centre.store.database import Database
from pumpedge_tools.centre.store.records import PAGE_RECORDS


class _Row(NamedTuple):
    seq: int
    payload: str


def format_1_payloads(database: Database, station: str) -> Iterator[str]:
    """Yield a station's payloads stream by stream, from the stream that ended first."""
    streams = database.column(
        "SELECT stream FROM records WHERE station = ? "
        f"GROUP BY stream ORDER BY coalesce(max(time), {FOR_EVER}), stream",
        station,
    )
    next_page = (
        "SELECT seq, payload FROM records WHERE station = ? AND stream = ? AND seq > ? "
        f"ORDER BY seq LIMIT {PAGE_RECORDS}"
    )

    for stream in streams:
        done_seq = 0
        while page := database.select(_Row, next_page, station, stream, done_seq):
            yield from (row.payload for row in page)
            done_seq = page[-1].seq
