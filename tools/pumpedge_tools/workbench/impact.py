"""Monthly means under two sets of ratings. The result is what `impact --json` prints."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from statistics import fmean
from typing import TypedDict

from pumpedge.core import uom
from pumpedge.station.settings import Rating
from pumpedge_tools.computation.recomputed import computation_for
from pumpedge_tools.files.alignment import Sample
from pumpedge_tools.files.logs import Logs

REVISE_PERCENT = 5.0  # The District leaves history alone below this mean monthly change.


class Month(TypedDict):
    month: str
    hours: float
    old: float | None
    new: float | None
    change_percent: float | None


class Verdict(TypedDict):
    mean_change_percent: float | None
    min_change_percent: float | None
    max_change_percent: float | None
    months_over_limit: int
    revise: bool | None


class Impact(Verdict):
    station: str
    volume_change_percent: float | None
    months: list[Month]


def _months(
    logs: Logs, ratings: list[Rating], *, warn: bool
) -> dict[str, tuple[float | None, float]]:
    """Each month's mean discharge, and its covered hours."""

    def months(samples: Iterator[Sample]) -> dict[str, tuple[float | None, float]]:
        computation = computation_for(logs, logs.settings | {"rating": ratings})
        size, found = uom.FLOW[logs.settings["station"]["flow_uom"]], {}
        for month, group in groupby(computation.days(samples), lambda day: f"{day.date:%Y-%m}"):
            days = [day.period for day in group]
            volume, covered = sum(day.volume for day in days), sum(day.covered for day in days)
            found[month] = volume / covered / size if covered else None, covered / 3600
        if warn:
            computation.warn_of_gaps()
        return found

    return logs.run(months)


def verdict(changes: Sequence[float]) -> Verdict:
    """From the monthly changes in percent. As in the District's reports, a dry month is 0."""
    mean = fmean(changes) if changes else None
    return {
        "mean_change_percent": mean,
        "min_change_percent": min(changes, default=None),
        "max_change_percent": max(changes, default=None),
        "months_over_limit": sum(abs(change) >= REVISE_PERCENT for change in changes),
        "revise": None if mean is None else abs(mean) >= REVISE_PERCENT,
    }


def impact(logs: Logs, old_ratings: list[Rating], new_ratings: list[Rating]) -> Impact:
    before, after = _months(logs, old_ratings, warn=True), _months(logs, new_ratings, warn=False)
    rows: list[Month] = []
    old_total = new_total = 0.0
    for month, (old, hours) in before.items():
        new, new_hours = after.get(month, (None, 0.0))
        change = None
        # Means over different parts of a month say nothing about the ratings.
        if old is not None and new is not None and abs(hours - new_hours) <= 1e-6 * hours:
            change = 100 * (new / old - 1) if old else None if new else 0.0
            old_total, new_total = old_total + old * hours, new_total + new * hours
        rows.append(
            {"month": month, "hours": hours, "old": old, "new": new, "change_percent": change}
        )
    changes = [row["change_percent"] for row in rows if row["change_percent"] is not None]
    result = verdict(changes)
    volume_change = 100 * (new_total / old_total - 1) if old_total else None
    if volume_change and abs(volume_change) >= REVISE_PERCENT:
        result["revise"] = True  # Dry months must not hide a change in the wet ones.
    station = logs.settings["station"]["id"]
    return {"station": station, **result, "volume_change_percent": volume_change, "months": rows}
