"""`verify`: how well a station's ratings agree with gaugings, and whether to recalibrate."""

from collections.abc import Callable, Iterable
from datetime import UTC, date, datetime
from pathlib import Path
from typing import NamedTuple, Unpack

from pumpedge.errors import UserError
from pumpedge.station.files import load
from pumpedge_tools.files.gaugings import Gauging
from pumpedge_tools.files.keywords import FileKeywords, options_from_keywords
from pumpedge_tools.workbench.bands import Bands
from pumpedge_tools.workbench.error_statistics import (
    FEWEST_TO_GRADE,
    GRADE_LIMITS,
    SECONDS_PER_YEAR,
    accuracy,
    count_within,
    drift,
    summarise_errors,
)
from pumpedge_tools.workbench.gaugings.reading import gather_gaugings
from pumpedge_tools.workbench.gaugings.selection import select_gaugings
from pumpedge_tools.workbench.listing import errors_by_file, list_gaugings
from pumpedge_tools.workbench.option_checks import (
    Files,
    checked_bands,
    checked_date,
    checked_exclusions,
    checked_paths,
)
from pumpedge_tools.workbench.rating_set import RatingSet, SisterUnits
from pumpedge_tools.workbench.results import BandErrors, RecalibrationAdvice, Verification
from pumpedge_tools.workbench.suspects import suspicions

# A smaller mean error is not worth a new rating, however certain it is.
_BIAS_LIMIT_PERCENT = 2.0
_USUAL_YEARS_BETWEEN_GAUGINGS = 2


class VerifyOutcome(NamedTuple):
    """`result` is what `verify --json` prints. The rest is for a report."""

    result: Verification
    gaugings: list[Gauging]
    ratings: RatingSet
    input_files: list[Path]


def verify(
    station: str | Path,
    files: Files,
    *,
    as_of: date | str | None = None,
    head_bands: Iterable[float] | None = None,
    speed_bands: Iterable[float] | None = None,
    exclude: str | int | Iterable[str | int] = (),
    skip_incomplete: bool = False,
    unit: str | None = None,
    **file_keywords: Unpack[FileKeywords],
) -> VerifyOutcome:
    """Compare a station's latest ratings, or those in force on `as_of`, with gaugings.

    `station` is a station file, or the name of a shipped one. `files` hold gaugings, or are logs
    with a flow meter. The keywords are the options of `pumpedge verify`. Raises UserError.
    """
    paths = checked_paths(files)
    if not paths:
        raise UserError("give a file of gaugings")
    day = checked_date("as_of", as_of)
    given_head_bands = checked_bands("head_bands", head_bands)
    given_speed_bands = checked_bands("speed_bands", speed_bands)
    exclusions = checked_exclusions(exclude)
    options = options_from_keywords(paths, **file_keywords)

    station_file = load(station, desk=True)
    ratings = RatingSet.on(station_file.settings, day)
    candidates = gather_gaugings(paths, station_file.settings, options, unit=unit)
    selection = select_gaugings(candidates, ratings, exclusions, skip_incomplete=skip_incomplete)
    gaugings = selection.gaugings

    errors = [ratings.error(gauging) for gauging in gaugings]
    reasons_to_suspect = suspicions(gaugings, errors, ratings)
    listing = list_gaugings(gaugings, ratings, reasons_to_suspect)
    result: Verification = {
        "station": station_file.settings["station"]["id"],
        **summarise_errors(errors),
        **_advice(gaugings, errors, reasons_to_suspect),
        "drift": drift(gaugings, errors),
        "by_head": _errors_by_band(gaugings, ratings, _gauged_head, given_head_bands),
        "by_speed": _errors_by_band(gaugings, ratings, ratings.mean_speed, given_speed_bands),
        "by_file": errors_by_file(listing),
        "gaugings": listing,
        "left_out": selection.left_out,
    }
    return VerifyOutcome(result, gaugings, ratings, [station_file.path, *paths])


def _gauged_head(_sisters: SisterUnits, gauging: Gauging) -> float:
    return gauging.head


def _errors_by_band(
    gaugings: list[Gauging],
    ratings: RatingSet,
    quantity: Callable[[SisterUnits, Gauging], float],
    given_bands: Bands | None,
) -> list[BandErrors]:
    """Return the errors of each set of sister units, in each band of the `quantity`."""
    rows: list[BandErrors] = []
    for sisters in ratings.by_sisters:
        their_gaugings = ratings.gaugings_of(sisters, gaugings)
        if not their_gaugings:
            continue

        values = [quantity(sisters, gauging) for gauging in their_gaugings]
        bands = given_bands or Bands.thirds(values)
        errors_in_band: list[list[float]] = [[] for _ in bands.spans]
        for gauging, value in zip(their_gaugings, values, strict=True):
            errors_in_band[bands.index_of(value)].append(ratings.error(gauging))

        for span, errors in zip(bands.spans, errors_in_band, strict=True):
            row: BandErrors = {"units": list(sisters), "band": [span.low, span.high], "count": 0}
            if errors:
                row = {**row, **accuracy(errors)}
            rows.append(row)
    return rows


def _advice(
    gaugings: list[Gauging], errors: list[float], reasons_to_suspect: list[list[str]]
) -> RecalibrationAdvice:
    """Return whether recalibration is due, why, and what to bear in mind."""
    reasons = _reasons_to_recalibrate(gaugings, errors)

    notes = []
    if reasons and _are_suspects_to_blame(gaugings, errors, reasons_to_suspect):
        notes.append("Without the suspect gaugings it would not be due, so check those first.")
    if len(gaugings) < FEWEST_TO_GRADE:
        notes.append(f"A grade or a recalibration needs {FEWEST_TO_GRADE} or more gaugings.")

    times = [gauging.time for gauging in gaugings if gauging.time is not None]
    if times:
        latest = max(times)
        age_years = (datetime.now(UTC) - latest).total_seconds() / SECONDS_PER_YEAR
        if age_years > _USUAL_YEARS_BETWEEN_GAUGINGS:
            notes.append(
                f"The last gauging is from {latest:%Y}; two or three every two years are usual."
            )

    return {"recalibration_due": bool(reasons), "reasons": reasons, "notes": notes}


def _reasons_to_recalibrate(gaugings: list[Gauging], errors: list[float]) -> list[str]:
    """Return a reason for each of a grade below good, a significant bias and significant drift."""
    reasons = []
    summary = summarise_errors(errors)

    if summary["grade"] in ("fair", "poor"):
        limit = GRADE_LIMITS["good"]
        beyond_limit = len(errors) - count_within(errors, limit)
        reasons.append(f"{beyond_limit} of {len(errors)} errors exceed {limit} %")

    bias = summary["mean_error_percent"]
    interval = summary["mean_error_interval_percent"]
    if interval is not None and abs(bias) > _BIAS_LIMIT_PERCENT:
        low, high = interval
        if low > 0 or high < 0:
            direction = "high" if bias > 0 else "low"
            reasons.append(f"the rating reads {abs(bias):.1f} % {direction} on average")

    trend = drift(gaugings, errors)
    if trend is not None and trend["significant"]:
        reasons.append(f"the error drifts by {trend['percent_per_year']:+.2f} % a year")

    return reasons


def _are_suspects_to_blame(
    gaugings: list[Gauging], errors: list[float], reasons_to_suspect: list[list[str]]
) -> bool:
    """Return whether some gaugings are sound, and those alone give no reason to recalibrate."""
    sound_gaugings = []
    sound_errors = []
    for gauging, error, reasons in zip(gaugings, errors, reasons_to_suspect, strict=True):
        if not reasons:
            sound_gaugings.append(gauging)
            sound_errors.append(error)

    if not sound_gaugings:
        return False
    return not _reasons_to_recalibrate(sound_gaugings, sound_errors)
