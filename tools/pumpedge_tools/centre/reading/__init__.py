"""Reading one station's part of the archive. Nothing here writes.

station_state.py     `StationState`: how the station stands now, which is all that alarms need
station_archive.py   `StationArchive`: that, and its past as records and days, for the page
shortfall.py         counts the records that are awaited or lost
export.py            opens a station for `export`, in an archive of any format
"""

# TRANSITIONAL from here on
# ruff: noqa
import time
from typing import Any
from pumpedge.history.station_records import FOR_EVER as FOR_EVER
from pumpedge.history.timed_record import TimedRecord
from pumpedge_tools.centre.reading import station_archive
from pumpedge_tools.centre.reading.shortfall import Shortfall, count_shortfall
from pumpedge_tools.centre.store.records import RecordTable
from pumpedge_tools.centre.store.stored_record import StoredRecord
from pumpedge_tools.centre.store.stations import (
    retired_stations as retired_stations,
    station_named as station_named,
    station_names as station_names,
)


class _Rows:
    def __init__(self, archive: station_archive.StationArchive) -> None:
        self.between = archive.stored.between
        self.after = archive.stored.after
        self.before = archive.stored.before
        self.first_from = archive.stored.first_from
        self.count = archive.stored.rough_count
        self.dated = archive.revisions.timed_record
        self._last = archive.stored.last_before

    def last_before(self, time: float) -> list[StoredRecord]:
        return list(filter(None, [self._last(time)]))


class StationArchive(station_archive.StationArchive):
    @property
    def rows(self) -> _Rows:
        return _Rows(self)

    def shortfall(self) -> Shortfall:
        return count_shortfall(self.stored)
