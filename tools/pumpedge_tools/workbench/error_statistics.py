"""The statistics of a rating's errors at its gaugings. Every error is in percent."""

import math
from collections.abc import Sequence
from statistics import fmean, median, stdev

from scipy import stats

from pumpedge_tools.files.gaugings import Gauging
from pumpedge_tools.workbench.results import Accuracy, CountWithin, ErrorDrift, ErrorSummary, Grade

# A grade is earned when about 95 % of the gaugings are within its limit, in percent.
GRADE_LIMITS: dict[Grade, int] = {"excellent": 5, "good": 10, "fair": 15}
_SHARE_FOR_GRADE = 0.95

FEWEST_TO_GRADE = 7  # gaugings, for a grade or a recalibration that can be trusted
SECONDS_PER_YEAR = 365.25 * 86400
_FEWEST_FOR_DRIFT = 5  # dated gaugings
_SHORTEST_DRIFT_YEARS = 1
# Less drift over the whole period is not worth a new rating, however certain it is.
_DRIFT_LIMIT_PERCENT = 5.0


def student_t95(degrees_of_freedom: float) -> float:
    """Return the half-width of a two-sided 95 % interval, in standard errors."""
    return float(stats.t.ppf(0.975, degrees_of_freedom))


def accuracy(errors: Sequence[float]) -> Accuracy:
    """Return the count and the averages of one or more errors."""
    sizes = [abs(error) for error in errors]
    return {
        "count": len(errors),
        "mean_error_percent": fmean(errors),
        "mean_abs_error_percent": fmean(sizes),
        "median_abs_error_percent": median(sizes),
        "rms_error_percent": math.sqrt(fmean(error * error for error in errors)),
    }


def count_within(errors: Sequence[float], limit_percent: float) -> int:
    """Return how many of the errors are no larger than the limit, on either side."""
    return sum(1 for error in errors if abs(error) <= limit_percent)


def summarise_errors(errors: Sequence[float]) -> ErrorSummary:
    """Return the accuracy, the spread and the grade of one or more errors."""
    within: dict[str, CountWithin] = {}
    for limit in GRADE_LIMITS.values():
        count = count_within(errors, limit)
        within[str(limit)] = {"count": count, "percent": 100 * count / len(errors)}

    return {
        **accuracy(errors),
        "min_error_percent": min(errors),
        "max_error_percent": max(errors),
        "mean_error_interval_percent": _interval_of_mean(errors),
        "within": within,
        "grade": _grade(errors),
    }


def _interval_of_mean(errors: Sequence[float]) -> list[float] | None:
    """Return the mean ± t·s/√n at 95 %, or None for a single error."""
    count = len(errors)
    if count < 2:
        return None

    mean = fmean(errors)
    half_width = student_t95(count - 1) * stdev(errors) / math.sqrt(count)
    return [mean - half_width, mean + half_width]


def _grade(errors: Sequence[float]) -> Grade:
    needed = math.floor(_SHARE_FOR_GRADE * len(errors) + 0.5)  # to the nearest whole gauging
    for grade, limit in GRADE_LIMITS.items():
        if count_within(errors, limit) >= needed:
            return grade
    return "poor"


def drift(gaugings: Sequence[Gauging], errors: Sequence[float]) -> ErrorDrift | None:
    """Return the slope of error against time, or None if too few dated gaugings span a year."""
    years = []
    dated_errors = []
    for gauging, error in zip(gaugings, errors, strict=True):
        if gauging.time is not None:
            years.append(gauging.time.timestamp() / SECONDS_PER_YEAR)
            dated_errors.append(error)

    if len(years) < _FEWEST_FOR_DRIFT:
        return None
    period_years = max(years) - min(years)
    if period_years < _SHORTEST_DRIFT_YEARS:
        return None

    line = stats.linregress(years, dated_errors)
    slope = float(line.slope)
    half_width = student_t95(len(years) - 2) * float(line.stderr)
    if math.isnan(half_width):  # All the errors are equal.
        half_width = 0.0

    is_certain = abs(slope) > half_width
    is_large = abs(slope) * period_years > _DRIFT_LIMIT_PERCENT
    return {
        "percent_per_year": slope,
        "interval": [slope - half_width, slope + half_width],
        "significant": is_certain and is_large,
    }
