"""Fitted curves as a station file's ratings, each with its gauged ranges and its uncertainty."""

import math
from typing import cast

import numpy as np

from pumpedge.station.settings import Rating
from pumpedge_tools.workbench.error_statistics import student_t95
from pumpedge_tools.workbench.fitting.joint_fit import FEWEST_TO_FIT, JointFit, Trial
from pumpedge_tools.workbench.rating_set import SisterUnits
from pumpedge_tools.workbench.results import NewRating
from pumpedge_tools.workbench.suspects import SUSPECT_SPEED_RATIO

_LEAST_UNCERTAINTY_PERCENT = 0.1
_MOST_UNCERTAINTY_PERCENT = 1000  # A station file takes no more.


def fitted_rating(fit: JointFit, sisters: SisterUnits) -> NewRating:
    """Return the sisters' curve as a rating, rounded as it will be printed."""
    present = fit.present
    design_speed = present.by_sisters[sisters]["design_speed"]
    curve = fit.model.curves.index(sisters)
    coefficients = fit.model.coefficients(fit.solution.parameters)
    rating: NewRating = {
        "units": list(sisters),
        "case": 8,
        "design_speed": design_speed,
        "a": _six_figures(coefficients.a[curve]),
        "b": _six_figures(coefficients.b[curve]),
        "c": _six_figures(coefficients.c[curve]),
    }

    datum = fit.datum()
    if datum is not None:
        rating["tailwater_datum"] = datum["tailwater"]

    trials = fit.trials_of(sisters)
    distinct_points = {(trial.gauging.head, trial.gauging.discharge) for trial in trials}
    if fit.model.has_field_data and len(distinct_points) >= FEWEST_TO_FIT:
        rating["uncertainty_percent"] = _uncertainty_percent(trials)

    # Sisters with no trials have only a maker's curve, beside the gaugings of other units.
    gaugings = [trial.gauging for trial in trials] or fit.model.gaugings
    heads = [present.head(gauging, as_rating(rating)) for gauging in gaugings]
    rating["head_range"] = _range_rounded_outward(heads, decimals=2)

    speeds = []
    for gauging in gaugings:
        speeds += present.speeds_of(sisters, gauging)
    likely_speeds = [speed for speed in speeds if speed <= SUSPECT_SPEED_RATIO * design_speed]
    rating["speed_range"] = _range_rounded_outward(likely_speeds or [design_speed], decimals=1)
    return rating


def middle_rating(ratings: list[NewRating]) -> NewRating:
    """Return the rating of middle size, by its discharge at no head."""
    by_size = sorted(ratings, key=lambda rating: rating["a"])
    return by_size[len(by_size) // 2]


def stand_in_rating(original: NewRating, sisters: SisterUnits) -> NewRating:
    """Return a copy of another rating for units that could not be fitted. It claims no accuracy.

    Their gauged ranges are those of a pump at rest, which is all that has been seen of them. A
    unit that pumps is outside those, at any head, so its discharge is `estimated`.
    """
    stand_in = original | {"units": list(sisters), "head_range": [0, 0], "speed_range": [0, 0]}
    stand_in.pop("uncertainty_percent", None)
    return stand_in


def as_rating(new_rating: NewRating) -> Rating:
    """Return a new rating as checked settings would hold it, and in force at all times."""
    optional_keys = ("tailwater_datum", "uncertainty_percent", "head_range", "speed_range")
    return cast(Rating, {**dict.fromkeys(optional_keys), **new_rating, "effective": None})


def _six_figures(value: float) -> float:
    return float(f"{value:.6g}")


def _uncertainty_percent(trials: list[Trial]) -> float:
    """Return the size that 95 % of errors stay within, rounded up to a tenth of a percent.

    For gaugings it is Student's t times the RMS leave-one-out error. The rows of logs are many, and
    have transients, so for them it is the 95th percentile.
    """
    errors = np.array([trial.leave_one_out_error for trial in trials])
    if all(trial.gauging.source == "log" for trial in trials):
        uncertainty = float(np.percentile(np.abs(errors), 95))
    else:
        uncertainty = student_t95(len(errors) - 1) * math.sqrt(np.mean(errors**2))

    rounded_up = math.ceil(10 * uncertainty) / 10
    return min(max(rounded_up, _LEAST_UNCERTAINTY_PERCENT), _MOST_UNCERTAINTY_PERCENT)


def _range_rounded_outward(values: list[float], decimals: int) -> list[float]:
    """Return the lowest value rounded down, and the highest rounded up."""
    scale = 10**decimals
    # The first rounding takes off the float's own error, which would otherwise add a whole step.
    low = round(min(values) * scale, 6)
    high = round(max(values) * scale, 6)
    return [math.floor(low) / scale, math.ceil(high) / scale]
