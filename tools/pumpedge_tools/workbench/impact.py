"""`impact`: monthly mean discharge under two sets of ratings, and whether to revise history."""

import logging
from collections.abc import Iterator, Sequence
from datetime import date
from itertools import groupby
from pathlib import Path
from statistics import fmean
from typing import NamedTuple, TypedDict, Unpack

from pumpedge.core import uom
from pumpedge.errors import UserError
from pumpedge.history.daily import Day
from pumpedge.station.consistency import settings_from
from pumpedge.station.files import StationFile, load, read_document
from pumpedge.station.schema import BadSetting
from pumpedge.station.settings import Rating, Settings
from pumpedge.text.times import parse_date
from pumpedge_tools.computation.days import compute_days
from pumpedge_tools.computation.flow import computation_for
from pumpedge_tools.files.keywords import FileKeywords, options_from_keywords
from pumpedge_tools.files.logs import Logs
from pumpedge_tools.files.series.samples import Sample
from pumpedge_tools.workbench.option_checks import Files, checked_files
from pumpedge_tools.workbench.rating_set import RatingSet
from pumpedge_tools.workbench.sources import sources_of

log = logging.getLogger(__name__)

REVISE_PERCENT = 5.0  # The District leaves history alone below this mean monthly change.
_SAME_HOURS_TOLERANCE = 1e-6  # of a month's covered hours
_BEFORE_ANY_RATING = "0001-01-02"


class MonthChange(TypedDict):
    """A month's mean discharge under each set of ratings, in the station's unit of flow."""

    month: str
    hours: float  # covered under the old ratings
    old: float | None
    new: float | None
    change_percent: float | None


class RevisionVerdict(TypedDict):
    """The monthly changes, summed up. With no month to compare, all but the count are None."""

    mean_change_percent: float | None
    min_change_percent: float | None
    max_change_percent: float | None
    months_over_limit: int
    revise: bool | None


class Impact(RevisionVerdict):
    station: str
    volume_change_percent: float | None
    months: list[MonthChange]


class ImpactOutcome(NamedTuple):
    """`result` is what `impact --json` prints. The settings give a report its units of measure."""

    result: Impact
    settings: Settings


class _MonthlyMean(NamedTuple):
    discharge: float | None  # None if no time is covered
    covered_hours: float


_UNCOVERED_MONTH = _MonthlyMean(discharge=None, covered_hours=0.0)


def impact(
    station: str | Path,
    files: Files,
    *,
    old: date | str | Path | None = None,
    new: date | str | Path | None = None,
    **file_keywords: Unpack[FileKeywords],
) -> ImpactOutcome:
    """Compute the readings in `files` under old ratings and under new ones, and compare the months.

    `station` is a station file, or the name of a shipped one. `files` are logs, journals or
    archives. `old` and `new` are each a date, for the ratings in force on it, or a file of
    [[rating]] tables. By default the old ratings are those in force at each time, and the new ones
    are the latest. The other keywords are the options of `pumpedge impact`. Raises UserError.
    """
    locations = checked_files(files)
    if not locations:
        raise UserError("give a log, a journal or an archive")
    options = options_from_keywords(locations, **file_keywords)

    station_file = load(station, desk=True)
    settings = station_file.settings
    old_ratings = settings["rating"]
    if old:
        old_ratings = _chosen_ratings(station_file, str(old))
    new_ratings = RatingSet(settings).undated()
    if new is not None:
        new_ratings = _chosen_ratings(station_file, str(new))

    logs = Logs(sources_of(locations, settings), settings, options)
    old_means = _monthly_means(logs, old_ratings, warn_of_gaps=True)
    new_means = _monthly_means(logs, new_ratings, warn_of_gaps=False)
    result = _compare(settings["station"]["id"], old_means, new_means)

    if all(month["old"] == month["new"] for month in result["months"]):
        log.warning("nothing differs in this period; choose the ratings with --old and --new")
    return ImpactOutcome(result, settings)


def verdict(changes: Sequence[float]) -> RevisionVerdict:
    """Say from the monthly changes, in percent, whether history should be revised."""
    mean_change = None
    should_revise = None
    if changes:
        mean_change = fmean(changes)
        should_revise = abs(mean_change) >= REVISE_PERCENT

    return {
        "mean_change_percent": mean_change,
        "min_change_percent": min(changes, default=None),
        "max_change_percent": max(changes, default=None),
        "months_over_limit": sum(1 for change in changes if abs(change) >= REVISE_PERCENT),
        "revise": should_revise,
    }


def _chosen_ratings(station_file: StationFile, date_or_file: str) -> list[Rating]:
    """Return the ratings in a file, or those in force on a date, so that they hold at all times."""
    if Path(date_or_file).exists():
        return _ratings_in_file(station_file, date_or_file)

    try:
        day = parse_date(date_or_file)
    except ValueError:
        raise UserError(f"{date_or_file}: neither a file nor a date such as 2004-03-01") from None
    return RatingSet.on(station_file.settings, day).undated()


def _ratings_in_file(station_file: StationFile, ratings_file: str) -> list[Rating]:
    """Return the latest ratings in a file. A unit that it does not rate keeps its own latest."""
    station_document = read_document(station_file.path)
    given_document = read_document(Path(ratings_file))

    given_ratings = given_document.get("rating")
    if not given_ratings or not isinstance(given_ratings, list):
        raise UserError(f"{ratings_file}: it has no [[rating]]")

    station_table = station_document["station"]
    given_table = given_document.get("station", station_table)
    for key in ("length_uom", "flow_uom"):
        if not isinstance(given_table, dict) or given_table.get(key) != station_table[key]:
            raise UserError(f"{ratings_file}: its {key} is not that of {station_file.path}")

    # The given ratings are checked as part of the station file, in which every unit needs one.
    present_ratings = RatingSet(station_file.settings).undated()
    fallbacks = [{**rating, "effective": _BEFORE_ANY_RATING} for rating in present_ratings]
    combined_document = station_document | {"rating": given_ratings + fallbacks}
    try:
        combined = settings_from(combined_document, desk=True)
    except BadSetting as error:
        raise UserError(f"{ratings_file}: {error}") from None
    return RatingSet(combined).undated()


def _monthly_means(
    logs: Logs, ratings: list[Rating], *, warn_of_gaps: bool
) -> dict[str, _MonthlyMean]:
    """Return the logs' mean discharge under these ratings, by months such as 2005-01."""

    def compute(samples: Iterator[Sample]) -> list[Day]:
        computation = computation_for(logs, logs.settings | {"rating": ratings})
        days = compute_days(computation, samples)
        if warn_of_gaps:
            computation.warn_of_gaps()
        return days

    flow_uom_in_si = uom.FLOW[logs.settings["station"]["flow_uom"]]
    means = {}
    for month, days in groupby(logs.run(compute), key=lambda day: f"{day.date:%Y-%m}"):
        periods = [day.period for day in days]
        cubic_metres = sum(period.volume for period in periods)
        covered_seconds = sum(period.covered_seconds for period in periods)

        discharge = None
        if covered_seconds:
            discharge = cubic_metres / covered_seconds / flow_uom_in_si
        means[month] = _MonthlyMean(discharge, covered_seconds / 3600)
    return means


def _compare(
    station_id: str, old_means: dict[str, _MonthlyMean], new_means: dict[str, _MonthlyMean]
) -> Impact:
    """Return the change in each month and in the whole volume, with the verdict on them."""
    months: list[MonthChange] = []
    old_volume = 0.0  # Both are discharge × hours, over the months that can be compared.
    new_volume = 0.0
    for month, old in old_means.items():
        new = new_means.get(month, _UNCOVERED_MONTH)

        change = None
        if old.discharge is not None and new.discharge is not None and _cover_alike(old, new):
            change = _change_percent(old.discharge, new.discharge)
            old_volume += old.discharge * old.covered_hours
            new_volume += new.discharge * old.covered_hours

        months.append(
            {
                "month": month,
                "hours": old.covered_hours,
                "old": old.discharge,
                "new": new.discharge,
                "change_percent": change,
            }
        )

    changes = [month["change_percent"] for month in months if month["change_percent"] is not None]
    summary = verdict(changes)

    volume_change = None
    if old_volume:
        volume_change = 100 * (new_volume / old_volume - 1)
        if abs(volume_change) >= REVISE_PERCENT:
            summary["revise"] = True  # Dry months must not hide a change in the wet ones.

    return {
        "station": station_id,
        **summary,
        "volume_change_percent": volume_change,
        "months": months,
    }


def _cover_alike(old: _MonthlyMean, new: _MonthlyMean) -> bool:
    """Return whether two means cover as many hours. Otherwise they say nothing of the ratings."""
    difference = abs(old.covered_hours - new.covered_hours)
    return difference <= _SAME_HOURS_TOLERANCE * old.covered_hours


def _change_percent(old_discharge: float, new_discharge: float) -> float | None:
    """Return the change, or None if it is from 0. The District counts a dry month as 0."""
    if old_discharge != 0:
        return 100 * (new_discharge / old_discharge - 1)
    if new_discharge == 0:
        return 0.0
    return None
