"""What a station or a group did in a period, such as a storm: its volume and its peaks."""

import time
from collections.abc import Callable, Sequence
from math import isnan
from typing import TypedDict

from pumpedge.history.periods import FULL_COVERAGE, Period
from pumpedge.messages.records import Uom
from pumpedge.text.times import format_time
from pumpedge_tools.centre.reading.station_archive import StationArchive
from pumpedge_tools.centre.reading.station_state import Liveness
from pumpedge_tools.centre.store.stale_hours import HOUR
from pumpedge_tools.page.figures.group_hydrograph import DISCHARGES, group_peaks
from pumpedge_tools.page.figures.scale import Scale, commonest_scale, scale_of

SHORTEST_PERIOD_SECONDS = 0.001


class Peak(TypedDict):
    value: float | None
    time: str
    partial: bool  # The true figure may be higher.


class UnitWork(TypedDict):
    run_hours: float | None
    volume: float | None


class Storm(TypedDict):
    id: str
    start: str
    end: str
    uom: Uom
    volume: float | None
    undated_volume: float | None
    coverage: float
    partial: bool
    quality: str
    flags: list[str]
    peak_discharge: Peak | None
    highest_headwater: Peak | None
    highest_tailwater: Peak | None
    units: dict[str, UnitWork]


class GroupStorm(Storm):
    stations: list[Storm]


def period_so_far(archive: StationArchive, start: float, end: float) -> Period:
    """The period, cut short at the present.

    Time that has not come, or that a live station has yet to report, then counts as no gap.
    """
    known_until = time.time()
    period = archive.summaries.period(start, end)

    present = archive.present
    is_live = archive.liveness(known_until) is Liveness.LIVE
    if is_live and present and start < present.placed < end:
        known_until = present.placed

    period.end = max(min(end, known_until), start + SHORTEST_PERIOD_SECONDS)
    return period


def _peak(
    period: Period, names: Sequence[str], convert: Callable[[float], float | None]
) -> Peak | None:
    """The highest of the period's extremes that have these names, if it has any."""
    known_names = [name for name in names if name in period.highest]
    if not known_names:
        return None

    name = max(known_names, key=lambda name: period.highest[name].value)
    highest = period.highest[name]
    return {
        "value": convert(highest.value),
        "time": format_time(highest.time),
        "partial": period.coverage < FULL_COVERAGE or name == "discharge_partial",
    }


def _unit_work(period: Period, unit: str, scale: Scale) -> UnitWork:
    volume = period.unit_volume[unit]
    if not (period.covered_seconds or volume):
        return {"run_hours": None, "volume": None}

    run_seconds = period.run_seconds[unit]
    run_hours = None if isnan(run_seconds) else round(run_seconds / HOUR, 3)
    return {"run_hours": run_hours, "volume": scale.volume(volume)}


def _storm(name: str, period: Period, asked_end: float, scale: Scale) -> Storm:
    return {
        "id": name,
        "start": format_time(period.start),
        "end": format_time(asked_end),
        "uom": scale.uom,
        "volume": scale.volume(period.volume if period.covered_seconds else None),
        "undated_volume": scale.volume(period.undated_volume or None),
        "coverage": round(period.coverage, 4),
        "partial": period.coverage < FULL_COVERAGE,
        "quality": period.quality,
        "flags": period.all_flags,
        "peak_discharge": _peak(period, DISCHARGES, scale.flow),
        "highest_headwater": _peak(period, ["headwater"], scale.length),
        "highest_tailwater": _peak(period, ["tailwater"], scale.length),
        "units": {unit: _unit_work(period, unit, scale) for unit in period.run_seconds},
    }


def station_storm(archive: StationArchive, start: float, end: float) -> Storm:
    period = period_so_far(archive, start, end)
    return _storm(archive.station, period, end, scale_of(archive.uom))


def _group_quality(whole: Period, members: list[Storm]) -> str:
    if all(member["quality"] == "good" for member in members):
        return "good"
    return "estimated" if whole.covered_seconds else "missing"


def group_storm(name: str, archives: list[StationArchive], start: float, end: float) -> GroupStorm:
    """The group's sums, with each member's own figures.

    Stages are on each station's own datum, so a group has none.
    """
    periods = [period_so_far(archive, start, end) for archive in archives]
    members = [
        _storm(archive.station, period, end, scale_of(archive.uom))
        for archive, period in zip(archives, periods, strict=True)
    ]

    peaks = group_peaks(archives, start, end)
    whole = Period(start, end, highest=peaks.highest)
    whole.volume = sum(period.volume for period in periods)
    whole.undated_volume = sum(period.undated_volume for period in periods)
    if periods:
        summed_coverage = sum(period.coverage for period in periods)
        whole.covered_seconds = whole.seconds * summed_coverage / len(periods)

    storm = _storm(name, whole, end, commonest_scale(archive.uom for archive in archives))
    storm["partial"] = any(member["partial"] for member in members)
    storm["flags"] = sorted({flag for member in members for flag in member["flags"]})
    storm["quality"] = _group_quality(whole, members)
    if storm["peak_discharge"] and (storm["partial"] or not peaks.is_proven):
        storm["peak_discharge"]["partial"] = True
    return {**storm, "stations": members}
