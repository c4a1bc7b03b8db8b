"""Writing a station's records, or its days, as the CSV that `pumpedge export` prints.

`first` and `last` are the first and the last day that is wanted, or None for no limit. Days are
those of `zone`, which is the station's own unless another is given.
"""

import logging
from datetime import UTC, date, timedelta, tzinfo
from typing import TextIO

from pumpedge.history.daily import midnight
from pumpedge.history.daily_csv import write_stored_days
from pumpedge.history.records_csv import csv_lines
from pumpedge.history.station_records import FOR_EVER, StationRecords
from pumpedge.text.times import parse_zone

log = logging.getLogger(__name__)


def export_records(
    output: TextIO,
    records: StationRecords,
    first: date | None = None,
    last: date | None = None,
    zone: tzinfo | None = None,
) -> None:
    """Write a row for each record."""
    start = -FOR_EVER
    end = FOR_EVER
    if first or last:
        zone = zone or _station_zone(records)
        if first:
            start = midnight(first, zone)
        if last:
            end = midnight(last + timedelta(days=1), zone)
    output.writelines(csv_lines(records.records(start, end), records.outline(start, end)))


def export_days(
    output: TextIO,
    records: StationRecords,
    first: date | None = None,
    last: date | None = None,
    zone: tzinfo | None = None,
) -> None:
    """Write a row for each day."""
    zone = zone or _station_zone(records)
    write_stored_days(output, records, records.days(first, last, zone))


def _station_zone(records: StationRecords) -> tzinfo:
    if records.time_zone:
        return parse_zone(records.time_zone)
    log.warning("the station's time zone is unknown, so days are in UTC; see --time-zone")
    return UTC
