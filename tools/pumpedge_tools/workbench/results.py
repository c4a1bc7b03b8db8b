"""The results of `verify` and `calibrate`, which are exactly what `--json` prints.

An error is (computed − measured) / measured, in percent. Heads, speeds and discharges are in the
station's units.
"""

from typing import Literal, NotRequired, TypedDict

Grade = Literal["excellent", "good", "fair", "poor"]


class Accuracy(TypedDict):
    count: int
    mean_error_percent: float
    mean_abs_error_percent: float
    median_abs_error_percent: float
    rms_error_percent: float


class CountWithin(TypedDict):
    """How many gaugings are within a limit of error, and what percentage of all they are."""

    count: int
    percent: float


class ErrorSummary(Accuracy):
    min_error_percent: float
    max_error_percent: float
    mean_error_interval_percent: list[float] | None  # at 95 %; None for a single gauging
    within: dict[str, CountWithin]  # by the limit, in percent
    grade: Grade


class RecalibrationAdvice(TypedDict):
    recalibration_due: bool
    reasons: list[str]
    notes: list[str]


class ErrorDrift(TypedDict):
    """The trend of the error over time."""

    percent_per_year: float
    interval: list[float]  # at 95 %
    significant: bool


class BandErrors(TypedDict):
    """The errors of some sister units in one band. A band with no gaugings has only a count."""

    units: list[str]
    band: list[float]
    count: int
    mean_error_percent: NotRequired[float]
    mean_abs_error_percent: NotRequired[float]
    median_abs_error_percent: NotRequired[float]
    rms_error_percent: NotRequired[float]


class FileErrors(TypedDict):
    file: str
    count: int
    median_abs_error_percent: float
    median_abs_leave_one_out_error_percent: NotRequired[float]  # only from `calibrate`


class ListedGauging(TypedDict):
    file: str
    line: int
    time: str | None  # ISO 8601
    head: float
    speeds: dict[str, float]
    measured: float
    computed: float
    error_percent: float
    suspect: list[str]  # the reasons for a second look, if there are any
    leave_one_out_error_percent: NotRequired[float]  # only from `calibrate`


class GaugingResults(TypedDict):
    """What `verify` and `calibrate` both say about the gaugings."""

    station: str
    by_file: list[FileErrors]
    gaugings: list[ListedGauging]
    left_out: list[str]


class Verification(GaugingResults, ErrorSummary, RecalibrationAdvice):
    drift: ErrorDrift | None
    by_head: list[BandErrors]
    by_speed: list[BandErrors]


class Comparison(TypedDict):
    """The accuracy of the present rating and of the new one, on the same gaugings."""

    present: Accuracy | None  # None where a unit has no rating yet
    fitted: Accuracy
    leave_one_out: Accuracy  # Each gauging's error is under a fit that was made without it.


class RatingEvidence(Comparison):
    """How well one new rating fits, and how well the gaugings determine it."""

    units: list[str]
    better: bool
    standard_errors: dict[str, float]  # of a, b and c
    covariance: list[list[float]]  # of a, b and c, in that order


class DatumFit(TypedDict):
    """The fitted datum of the tailwater's gauge."""

    tailwater: float
    standard_error: float


class NewRating(TypedDict):
    """A rating as it is written in a station file."""

    units: list[str]
    case: int
    design_speed: float
    a: float
    b: float
    c: float
    tailwater_datum: NotRequired[float]
    uncertainty_percent: NotRequired[float]
    head_range: NotRequired[list[float]]
    speed_range: NotRequired[list[float]]
    effective: NotRequired[str]  # a date


class Calibration(GaugingResults, Comparison):
    ratings: list[NewRating]  # the fitted ones, and then any that stand in for unrated units
    datum: DatumFit | None
    warnings: list[str]
    groups: list[RatingEvidence]  # one for each fitted rating
