"""A period of the archive, recomputed into a revision that can be looked at before it is stored.

Every revision starts from the records as the gateway sent them, and not from an earlier revision.
"""

import json
import logging
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from datetime import date
from functools import partial
from pathlib import Path
from typing import NamedTuple, TextIO

from pumpedge import __version__
from pumpedge.core.ratings import start_of
from pumpedge.errors import UserError
from pumpedge.history.daily import date_at
from pumpedge.messages.encoding import to_json
from pumpedge.messages.records import Record
from pumpedge.station.files import StationFile, read_text
from pumpedge_tools.centre.reading.station_archive import StationArchive
from pumpedge_tools.centre.revisions import shifts
from pumpedge_tools.centre.revisions.in_force import changes_in_force
from pumpedge_tools.centre.revisions.ledger import RevisedRecord, add_revision
from pumpedge_tools.centre.store.opening import open_existing
from pumpedge_tools.centre.store.stations import station_named
from pumpedge_tools.centre.summaries.refresh import refresh_all
from pumpedge_tools.computation.recomputed_record import recomputed_record
from pumpedge_tools.computation.recomputing import Recomputation
from pumpedge_tools.computation.rescaling import Amounts, RescaledInterval
from pumpedge_tools.files.corrections import load_corrections
from pumpedge_tools.files.logs import Logs
from pumpedge_tools.files.options import FileOptions
from pumpedge_tools.files.series.records import RecordSource
from pumpedge_tools.files.series.samples import Sample

log = logging.getLogger(__name__)


@dataclass
class DayVolumes:
    """What a revision does to one day. Volumes are in m3."""

    record_count: int = 0
    recorded: float = 0.0
    standing: float = 0.0  # under the revisions that are already in force
    revised: float = 0.0


class _Pending(NamedTuple):
    """A recomputed record, which waits for the next of its stream to close its interval."""

    time: float
    record: Record


class DraftRevision:
    """A revision of the records from `start` up to `end`. `days` says what it would change.

    There may be millions of records, so they wait in the file `spool`, one on each line.
    """

    def __init__(
        self,
        archive: StationArchive,
        start: float,
        end: float,
        inputs: dict[str, str],
        spool: TextIO,
    ) -> None:
        self.days: dict[date, DayVolumes] = defaultdict(DayVolumes)
        self._archive = archive
        self._start = start
        self._end = end
        self._inputs = inputs
        self._spool = spool

    def recompute(self, logs: Logs) -> None:
        """Fill the draft from the period's records."""
        computation = Recomputation(logs.settings, logs.options.max_gap_seconds)
        logs.run(partial(self._add_all, computation))

        archive = self._archive
        standing = changes_in_force(archive.database, archive.station, self._start, self._end)
        for earlier in standing:
            self._day_at(earlier.time).standing += earlier.change.get(shifts.VOLUME, 0)

    def store(self, reason: str) -> int:
        """Put the revision in force, and return its number."""
        self._spool.seek(0)
        records = (RevisedRecord(**json.loads(line)) for line in self._spool)
        return add_revision(
            self._archive.database,
            self._archive.station,
            records,
            start=self._start,
            end=self._end,
            reason=reason,
            inputs=json.dumps(self._inputs),
        )

    def refresh_summaries(self) -> None:
        """Make the archive's hours and days again, without waiting for a collector to do so."""
        refresh_all(self._archive.database)

    def _add_all(self, computation: Recomputation, samples: Iterator[Sample]) -> None:
        pending: dict[str, _Pending] = {}  # by stream
        for time, sample_mask in computation.steps(samples):
            stream = computation.record["stream"]
            if stream in pending:
                self._add(pending.pop(stream), computation.interval)
            if time < self._end:
                record = recomputed_record(computation.record, computation.station, sample_mask)
                pending[stream] = _Pending(time, record)

        for last_of_stream in pending.values():
            self._add(last_of_stream, RescaledInterval(Amounts(), Amounts()))

    def _add(self, pending: _Pending, interval: RescaledInterval) -> None:
        """Add a record, with the interval that follows it."""
        revised = RevisedRecord(pending.time, to_json(pending.record), _change_over(interval))
        self._spool.write(json.dumps(revised._asdict()) + "\n")

        day = self._day_at(pending.time)
        day.record_count += 1
        day.recorded += interval.recorded.volume
        day.standing += interval.recorded.volume
        day.revised += interval.revised.volume

    def _day_at(self, time: float) -> DayVolumes:
        return self.days[date_at(time, self._archive.zone)]


@contextmanager
def draft_revision(
    file: StationFile, location: str, start: float, end: float, corrections_path: Path | None = None
) -> Iterator[DraftRevision]:
    """Recompute the archive at `location` from `start` up to `end`, and store nothing yet."""
    settings = file.settings
    _warn_of_later_ratings(file, end)
    corrections = load_corrections(corrections_path, settings)
    inputs = {
        "version": __version__,
        "station_file": read_text(file.path),
        "corrections": read_text(corrections_path) if corrections_path else "",
    }

    with closing(open_existing(location)) as database, tempfile.TemporaryFile("w+") as spool:
        archive = StationArchive(database, station_named(database, settings["station"]["id"]))
        if not any(archive.slices(start, end)):
            raise UserError(f"{database.name}: {archive.station} has no record from --from to --to")

        source = RecordSource(database.name, partial(_records_as_sent, archive, start, end))
        draft = DraftRevision(archive, start, end, inputs, spool)
        draft.recompute(Logs([source], settings, FileOptions(), corrections))
        yield draft


def _warn_of_later_ratings(file: StationFile, end: float) -> None:
    for number, rating in enumerate(file.settings["rating"], start=1):
        if start_of(rating) >= end:
            log.warning(
                "%s: rating[%d] is not used, since its `effective` is after this period",
                file.path,
                number,
            )


def _records_as_sent(
    archive: StationArchive, start: float, end: float
) -> Iterator[tuple[float, Record]]:
    """A period's records, each after its time, and then the next record of each of its streams."""
    last_seqs = {}
    for records in archive.slices(start, end):
        for stored in records:
            last_seqs[stored.stream] = stored.seq
            yield stored.placed, stored.parse()

    # These only close the last intervals. Their times keep them out of the revision.
    for stream, seq in last_seqs.items():
        for stored in archive.stored.after(stream, seq):
            yield max(stored.placed, end), stored.parse()


def _change_over(interval: RescaledInterval) -> shifts.TotalsChange:
    """What revising an interval adds to each total that it changes, under the archive's keys."""
    recorded = interval.recorded
    revised = interval.revised
    changes = {
        shifts.VOLUME: revised.volume - recorded.volume,
        shifts.COVERED: revised.covered_seconds - recorded.covered_seconds,
    }
    for unit, volume in recorded.unit_volumes.items():
        changes[shifts.unit_volume_key(unit)] = revised.unit_volumes[unit] - volume
        if unit in recorded.run_seconds:
            run_change = revised.run_seconds[unit] - recorded.run_seconds[unit]
            changes[shifts.unit_run_key(unit)] = run_change
    return {key: change for key, change in changes.items() if change != 0}
