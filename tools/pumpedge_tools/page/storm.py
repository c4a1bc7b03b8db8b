"""What a station or a group did in a period."""

import csv
import io
import time
from collections import Counter
from typing import TypedDict

from pumpedge.core.flags import QUALITY
from pumpedge.history.periods import FULL_COVERAGE, Period
from pumpedge.messages.records import Uom
from pumpedge.text.times import format_time
from pumpedge_tools.centre.reading import StationArchive
from pumpedge_tools.centre.summaries import HOUR
from pumpedge_tools.page import hydrograph
from pumpedge_tools.page.figures import Scale, scale_of

MAX_HOURS = 24  # that are searched for a group's peak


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


def so_far(archive: StationArchive, start: float, end: float) -> Period:
    """Time that has not come, or that a live station has yet to report, is no gap."""
    now = time.time()
    period = archive.summaries.period(start, end)
    if archive.present and end > archive.present.placed > start and archive.state(now) == "live":
        now = archive.present.placed
    period.end = max(min(end, now), start + 0.001)
    return period


def _storm(name: str, period: Period, end: float, scale: Scale) -> Storm:
    highest, partial = period.highest, period.coverage < FULL_COVERAGE

    def peak(*names: str) -> Peak | None:
        if not (found := [(*highest[name], name) for name in names if name in highest]):
            return None
        value, when, name = max(found, key=lambda item: item[0])
        convert = scale.length if name.endswith("water") else scale.flow
        unsure = partial or name == "discharge_partial"
        return {"value": convert(value), "time": format_time(when), "partial": unsure}

    return {
        "id": name,
        "start": format_time(period.start),
        "end": format_time(end),
        "uom": scale.uom,
        "volume": scale.volume(period.volume if period.covered else None),
        "undated_volume": scale.volume(period.undated or None),
        "coverage": round(period.coverage, 4),
        "partial": partial,
        "quality": period.quality,
        "flags": sorted(period.flags | period.doubts),
        "peak_discharge": peak("discharge", "discharge_partial"),
        "highest_headwater": peak("headwater"),
        "highest_tailwater": peak("tailwater"),
        "units": {
            unit: {
                "run_hours": round(run / 3600, 3) if known and run == run else None,
                "volume": scale.volume(period.unit_volume[unit] if known else None),
            }
            for unit, run in period.run_seconds.items()
            for known in [period.covered or period.unit_volume[unit]]
        },
    }


def of_station(archive: StationArchive, start: float, end: float) -> Storm:
    return _storm(archive.station, so_far(archive, start, end), end, scale_of([archive.uom]))


def _peak_of_sum(archives: list[StationArchive], start: float, end: float) -> tuple[Period, bool]:
    """Stations peak at different times. The hours that could hold the most are searched first."""
    bounds, best = Counter[float](), Period(start, end)
    for archive in archives:
        most: dict[float, float] = {}
        for piece in archive.summaries.pieces(start, end):
            flows = [value for name, (value, _) in piece.highest.items() if "discharge" in name]
            for later in (0, 1):  # Its last value holds into the next hour.
                key = (piece.start // HOUR + later) * HOUR
                most[key] = max([most.get(key, 0.0), *flows])
        bounds.update(most)
    for i, (hour, bound) in enumerate(bounds.most_common()):
        if best.highest and bound <= 1.001 * max(value for value, _ in best.highest.values()):
            break
        if i == MAX_HOURS:
            return best, False
        if (first := max(hour, start)) < (last := min(hour + HOUR, end)):
            parts = [hydrograph.series(archive, first, last, exact=True) for archive in archives]
            for step in hydrograph.summed(parts):
                for name, value in (
                    ("discharge", step.discharge),
                    ("discharge_partial", step.partial),
                ):
                    if value is not None and step.time >= start:
                        best.reach(name, value, step.time)
    return best, True


def of_group(name: str, archives: list[StationArchive], start: float, end: float) -> GroupStorm:
    """Stages are on each station's own datum, so a group has none."""
    periods = [so_far(archive, start, end) for archive in archives]
    whole, proven = _peak_of_sum(archives, start, end)
    whole.volume, whole.undated = sum(p.volume for p in periods), sum(p.undated for p in periods)
    whole.covered = (end - start) * sum(p.coverage for p in periods) / max(1, len(periods))
    parts = [
        _storm(archive.station, period, end, scale_of([archive.uom]))
        for archive, period in zip(archives, periods, strict=True)
    ]
    storm = _storm(name, whole, end, scale_of(archive.uom for archive in archives))
    storm["partial"] = any(part["partial"] for part in parts)
    storm["flags"] = sorted({flag for part in parts for flag in part["flags"]})
    storm["quality"] = QUALITY[
        any(p["quality"] != "good" for p in parts) + (not whole.covered and bool(parts))
    ]
    if peak := storm["peak_discharge"]:
        peak["partial"] |= storm["partial"] or not proven
    return {**storm, "stations": parts}


def as_csv(storms: list[Storm]) -> str:
    """A row for each, and for each of its units."""
    peaks = ("peak_discharge", "highest_headwater", "highest_tailwater")
    names = ["id", "unit", "start", "end", "volume", "run_hours", "coverage", "partial", "quality"]
    names += ["flags", *(name + end for name in peaks for end in ("", "_time")), "uom"]
    writer = csv.DictWriter(
        text := io.StringIO(), names, extrasaction="ignore", lineterminator="\n"
    )
    writer.writeheader()
    for storm in storms:
        labels = storm["uom"]
        shared = {
            "id": "'" * (storm["id"][0] in "=+-@") + storm["id"],  # It must not run as a formula.
            "start": storm["start"],
            "end": storm["end"],
            "uom": f"{labels['length']} {labels['flow']} {labels['volume']}",
        }
        row: dict[str, object] = {**storm, **shared, "flags": " ".join(storm["flags"])}
        found = storm["peak_discharge"], storm["highest_headwater"], storm["highest_tailwater"]
        for name, peak in zip(peaks, found, strict=True):
            row |= {name: peak and peak["value"], f"{name}_time": peak and peak["time"]}
        writer.writerow(row)
        writer.writerows({**shared, "unit": unit, **work} for unit, work in storm["units"].items())
    return text.getvalue()
