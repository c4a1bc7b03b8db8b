"""What the revisions add to the running totals.

A row of `revised` is in force if it has shifts. `own_shift` is what to add to that record's totals,
and `later_shift` what to add to those of the records after it, up to the next revised one.
"""

import json
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from pumpedge_tools.centre.store.database import Database

SEQS_AT_ONCE = 2000

# A change, or a sum of changes, in m3 and seconds. Its keys are stored, and the SQL views use them.
TotalsChange = dict[str, float]
VOLUME = "volume"
COVERED = "covered"


def unit_volume_key(unit: str) -> str:
    return f"volume_{unit}"


def unit_run_key(unit: str) -> str:
    return f"run_{unit}"


class _Row(NamedTuple):
    seq: int
    revision: int
    change: str
    own_shift: str | None
    later_shift: str | None


def update_shifts(database: Database, station: str, stream: str, standing: set[int]) -> None:
    """Put in force, for each record of a stream, the latest of these revisions that covers it."""
    total = Counter[str]()
    seq_in_force = None

    for page in _pages(database, station, stream):
        updates = []
        for row in page:
            own_shift = None
            later_shift = None
            if row.revision in standing and row.seq != seq_in_force:
                seq_in_force = row.seq
                own_shift = _shift_text(total)
                total.update(json.loads(row.change))
                later_shift = _shift_text(total)

            if own_shift != row.own_shift or later_shift != row.later_shift:
                updates.append((own_shift, later_shift, station, stream, row.seq, row.revision))

        database.write_many(
            "UPDATE revised SET own_shift = ?, later_shift = ? "
            "WHERE station = ? AND stream = ? AND seq = ? AND revision = ?",
            updates,
        )


def _shift_text(total: Counter[str]) -> str:
    # An older SQLite matches a key only as it is written, so the views would miss an escaped id.
    return json.dumps(total, ensure_ascii=False)


def _pages(database: Database, station: str, stream: str) -> Iterator[list[_Row]]:
    """Yield a stream's revised rows in order of seq. For each seq the latest revision is first."""
    from_seq = "FROM revised WHERE station = ? AND stream = ? AND seq >= ?"
    page_end = 0
    while True:
        page_start = database.value(f"SELECT min(seq) {from_seq}", station, stream, page_end)
        if page_start is None:
            return

        page_end = page_start + SEQS_AT_ONCE
        yield database.select(
            _Row,
            f"SELECT seq, revision, change, own_shift, later_shift {from_seq} AND seq < ? "
            "ORDER BY seq, revision DESC",
            station,
            stream,
            page_start,
            page_end,
        )
