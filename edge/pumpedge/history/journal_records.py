"""Reading the records of a gateway's journal, which is safe while the agent runs.

A damaged journal gives what can be read of it, with a warning, and is left as it is.
"""

import logging
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

from pumpedge.errors import UserError
from pumpedge.history.station_records import SequentialRecords
from pumpedge.journal.codec import Damaged
from pumpedge.journal.salvage import readable_records
from pumpedge.journal.store import Store, Unavailable
from pumpedge.messages.encoding import parse_record

log = logging.getLogger(__name__)


class _JournalReader:
    """Reads a journal from its start as often as it is asked to, and warns of damage only once."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._has_warned = False

    def payloads(self) -> Iterator[str]:
        last_read_id = 0
        try:
            with closing(Store(self._path, writable=False)) as store:
                last_id = store.last_id()
                # In short reads, so that the agent's write-ahead log is never held up.
                while rows := store.read(last_read_id + 1, last_id):
                    for row in rows:
                        yield row.payload
                    last_read_id = rows[-1].row_id
        except Unavailable as error:
            raise UserError(f"{self._path}: {error}") from None
        except Damaged as damage:
            yield from self._salvaged_payloads(last_read_id, damage)

    def _salvaged_payloads(self, last_read_id: int, damage: Damaged) -> Iterator[str]:
        count = 0
        for row in readable_records(self._path):
            count += 1
            if row.row_id > last_read_id:
                yield row.payload

        if count == 0:
            raise UserError(f"{self._path}: neither a journal nor an archive ({damage})") from None
        if not self._has_warned:
            log.warning("%s: damaged (%s); %d records could be read", self._path, damage, count)
            self._has_warned = True


def _time_zone(path: Path) -> str | None:
    """The station's time zone, if the journal's notes give it and can be read."""
    try:
        with closing(Store(path, writable=False)) as store:
            description = store.notes().get("description")
    except (Damaged, Unavailable):
        return None
    return description["station"]["time_zone"] if description else None


def open_journal_records(path: Path, station: str) -> SequentialRecords:
    """The records of a journal, which must be that of `station`, in any letter case."""
    reader = _JournalReader(path)

    first_payload = next(reader.payloads(), None)
    if first_payload:
        owner = parse_record(first_payload)["station"]
        if owner.lower() != station.lower():
            raise UserError(f"{path}: this is the journal of {owner}, not of {station}")

    return SequentialRecords(_time_zone(path), reader.payloads)
