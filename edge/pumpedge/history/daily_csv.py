"""Days as CSV, one row each. An unknown value is an empty cell.

`discharge` is the mean over the covered time, and `coverage` is that time's share of the day.
"""

import csv
import logging
from collections.abc import Iterable
from math import isnan
from typing import TextIO

from pumpedge.core import uom
from pumpedge.history.columns import unit_heading
from pumpedge.history.daily import Day
from pumpedge.history.periods import Period
from pumpedge.history.station_records import StationRecords

log = logging.getLogger(__name__)

_FIRST_COLUMNS = (
    "date",
    "discharge",
    "volume",
    "coverage",
    "hours",
    "run_hours",
    "quality",
    "flags",
)
_UNIT_KEYS = ("discharge", "volume", "run_hours")
_STATION_COLUMNS = (*_FIRST_COLUMNS, "uom", "undated_volume")

_SECONDS_PER_HOUR = 3600
# Rounding may part the units' volumes from the station's by this share, and this much besides.
_ROUNDING_SHARE = 1e-4
_ROUNDING_M3 = 1


def _figure(amount: float | None, divisor: float, decimals: int) -> str:
    if amount is None or isnan(amount) or divisor == 0:
        return ""
    return f"{amount / divisor:.{decimals}f}"


def _hours(seconds: float | None) -> str:
    return _figure(seconds, _SECONDS_PER_HOUR, decimals=3)


def _volume(cubic_metres: float | None, flow_uom: str) -> str:
    volume_uom = uom.VOLUME_OF_FLOW[flow_uom]
    return _figure(cubic_metres, uom.VOLUME[volume_uom], uom.DIGITS[volume_uom])


def _mean_discharge(cubic_metres: float | None, seconds: float, flow_uom: str) -> str:
    return _figure(cubic_metres, seconds * uom.FLOW[flow_uom], uom.DIGITS[flow_uom])


def _was_observed(period: Period) -> bool:
    """Whether anything is known of how the units ran, even if no discharge is."""
    return bool(period.covered_seconds) or any(period.run_seconds.values())


def _unit_volume(period: Period, unit: str) -> float | None:
    """A unit's volume in m3, or None if it is unknown."""
    if not _was_observed(period):
        return None
    volume = period.unit_volume.get(unit)
    if volume == 0 and not period.covered_seconds:  # It may have pumped at an unknown rate.
        return None
    return volume


def _units_add_up(period: Period) -> bool:
    difference = abs(sum(period.unit_volume.values()) - period.volume)
    return difference <= _ROUNDING_SHARE * period.volume + _ROUNDING_M3


def _station_cells(day: Day, flow_uom: str) -> dict[str, str]:
    """A day's cells for the whole station, by heading."""
    period = day.period
    volume = period.volume if period.covered_seconds else None
    run_seconds = sum(period.run_seconds.values()) if _was_observed(period) else None
    return {
        "date": day.date.isoformat(),
        "discharge": _mean_discharge(volume, period.covered_seconds, flow_uom),
        "volume": _volume(volume, flow_uom),
        "coverage": f"{period.coverage:.4f}",
        "hours": f"{period.seconds / _SECONDS_PER_HOUR:g}",
        "run_hours": _hours(run_seconds),
        "quality": period.quality,
        "flags": " ".join(period.all_flags),
        "uom": f"{flow_uom} {uom.VOLUME_OF_FLOW[flow_uom]}",
        "undated_volume": _volume(period.undated_volume or None, flow_uom),
    }


def _unit_cells(period: Period, unit: str, flow_uom: str) -> dict[str, str]:
    """A day's cells for one unit, by heading."""
    volume = _unit_volume(period, unit)
    run_seconds = period.run_seconds.get(unit) if _was_observed(period) else None

    # A unit that pumped while the station's sum was unknown has no mean over the covered time.
    discharge = ""
    if _units_add_up(period):
        discharge = _mean_discharge(volume, period.covered_seconds, flow_uom)

    return {
        _heading("discharge", unit): discharge,
        _heading("volume", unit): _volume(volume, flow_uom),
        _heading("run_hours", unit): _hours(run_seconds),
    }


def _heading(key: str, unit: str) -> str:
    return unit_heading(key, unit, _STATION_COLUMNS, _UNIT_KEYS)


def write_days(
    output: TextIO,
    days: Iterable[Day],
    units: list[str],
    flow_uom: str,
    *,
    with_undated_volume: bool = False,
) -> None:
    """Write days in `flow_uom` and its unit of volume, with columns for each of the `units`."""
    headings = list(_FIRST_COLUMNS)
    for key in _UNIT_KEYS:
        headings += [_heading(key, unit) for unit in units]
    headings.append("uom")
    if with_undated_volume:
        headings.append("undated_volume")

    writer = csv.DictWriter(output, headings, extrasaction="ignore", lineterminator="\n")
    writer.writeheader()
    for day in days:
        cells = _station_cells(day, flow_uom)
        for unit in units:
            cells |= _unit_cells(day.period, unit, flow_uom)
        writer.writerow(cells)


def write_stored_days(output: TextIO, records: StationRecords, days: list[Day]) -> None:
    """Write days of a journal or an archive, in the station's latest unit of flow."""
    latest = records.latest
    flow_uom = latest["uom"]["flow"] if latest else "m3/s"

    units: list[str] = []
    for day in days:
        units += day.period.unit_volume
    if latest:
        units += latest["units"]
    distinct_units = list(dict.fromkeys(units))

    write_days(output, days, distinct_units, flow_uom, with_undated_volume=True)
    _warn_of_undated_volume(days, uom.VOLUME_OF_FLOW[flow_uom])


def _warn_of_undated_volume(days: list[Day], volume_uom: str) -> None:
    cubic_metres = sum(day.period.undated_volume for day in days)
    if cubic_metres:
        log.warning(
            "%.4f %s is from records that cannot be dated; it is in the likeliest days, "
            "which are `estimated`: see undated_volume",
            cubic_metres / uom.VOLUME[volume_uom],
            volume_uom,
        )
