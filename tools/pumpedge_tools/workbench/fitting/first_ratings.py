"""What a calibration starts from: which units share a curve, and each curve's design speed.

Units that share a rating keep sharing one, unless a log has a unit's own meter. Units that have no
rating yet get a placeholder: one for those with only a run contact, and one for the rest.
"""

from math import isfinite

from pumpedge.core.inputs import has_one_speed
from pumpedge.errors import UserError
from pumpedge.station.settings import Rating, Settings
from pumpedge_tools.files.gaugings import Gauging
from pumpedge_tools.workbench.rating_set import RatingSet, placeholder_rating, unrated_units

# A run contact reads 1 when it is on. That serves as the design speed where no speed is known.
_NOMINAL_SPEED = 1
_TOP_SPEED_QUANTILE = 0.98  # A few wild readings must not set the design speed.
_USUAL_DESIGN_SPEEDS = (50, 60, 100)  # in hertz or percent
# One of those is chosen if the top speed is between these shares of it.
_LEAST_SHARE_OF_USUAL = 0.85
_MOST_SHARE_OF_USUAL = 1.02


def settings_for_reading(settings: Settings, design_speed: float | None) -> Settings:
    """Return the settings to read the files with, given `--design-speed` or None.

    A variable-speed unit whose design speed is not known is left with no rating. Its speeds are
    then read as they stand, and its first rating will be in whatever unit they are in.
    """
    constant_speed_units = []
    variable_speed_units = []
    unrated = unrated_units(settings)
    for unit in settings["unit"]:
        if unit["id"] in unrated and has_one_speed(unit):
            constant_speed_units.append(unit["id"])
        elif unit["id"] in unrated:
            variable_speed_units.append(unit["id"])

    ratings = RatingSet(settings).undated()
    if constant_speed_units:
        ratings.append(placeholder_rating(constant_speed_units, design_speed or _NOMINAL_SPEED))
    if variable_speed_units and design_speed is not None:
        ratings.append(placeholder_rating(variable_speed_units, design_speed))
    return settings | {"rating": ratings}


def starting_ratings(
    reading_settings: Settings, gaugings: list[Gauging], unrated: list[str]
) -> RatingSet:
    """Return a rating for every unit, with one rating for each curve that is to be fitted.

    `reading_settings` are those that the gaugings were read with. `unrated` are the units that
    have no rating in the station file.
    """
    ratings = list(reading_settings["rating"])
    without_design_speed = unrated_units(reading_settings)
    if without_design_speed:
        _refuse_curve_without_speed(gaugings, without_design_speed)
        speeds = _gauged_speeds(RatingSet(reading_settings), gaugings, unrated)
        ratings.append(placeholder_rating(without_design_speed, _likely_design_speed(speeds)))

    if any(gauging.source == "log" for gauging in gaugings):
        metered_units = [unit["id"] for unit in reading_settings["unit"] if unit["meter"]]
        ratings = _with_units_apart(ratings, metered_units)
    return RatingSet(reading_settings | {"rating": ratings})


def _refuse_curve_without_speed(gaugings: list[Gauging], without_design_speed: list[str]) -> None:
    for gauging in gaugings:
        is_of_such_a_unit = not gauging.speeds.keys().isdisjoint(without_design_speed)
        if gauging.is_at_design_speed and is_of_such_a_unit:
            raise UserError("a maker's curve is at one speed; give it with --design-speed")


def _gauged_speeds(ratings: RatingSet, gaugings: list[Gauging], units: list[str]) -> list[float]:
    """Return every known speed at which one of these units was pumping."""
    speeds = []
    for gauging in gaugings:
        speeds += ratings.speeds_of(tuple(units), gauging)
    return [speed for speed in speeds if isfinite(speed)]


def _likely_design_speed(speeds: list[float]) -> float:
    """Return a round speed near the highest. Case 8 gives the same curve at any design speed."""
    if not speeds:
        return _NOMINAL_SPEED

    top_index = int(_TOP_SPEED_QUANTILE * (len(speeds) - 1))
    top_speed = sorted(speeds)[top_index]
    for usual in _USUAL_DESIGN_SPEEDS:
        if _LEAST_SHARE_OF_USUAL * usual < top_speed < _MOST_SHARE_OF_USUAL * usual:
            return usual
    return float(f"{top_speed:.3g}")


def _with_units_apart(ratings: list[Rating], lone_units: list[str]) -> list[Rating]:
    """Return the same ratings, but with a copy of its own for each of the lone units."""
    split: list[Rating] = []
    for rating in ratings:
        for unit in rating["units"]:
            if unit in lone_units:
                split.append(rating | {"units": [unit]})

        others = [unit for unit in rating["units"] if unit not in lone_units]
        if others:
            split.append(rating | {"units": others})
    return split
