"""Gaugings that deserve a second look, each with the reasons. None is left out for being suspect.

An outlier is far from the other gaugings of the same units, and not merely from the rating. When
they are all off together, the fault is the rating's.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterator
from statistics import median

from pumpedge.core.inputs import has_one_speed
from pumpedge.core.sensor import elevation_scale
from pumpedge_tools.files.gaugings import Gauging
from pumpedge_tools.workbench.rating_set import RatingSet, SisterUnits

# A gauging's speed is doubted above this many times the design speed. That is stricter than the
# core's limit for a live reading, because a wrong speed in a gauging would bend a rating.
SUSPECT_SPEED_RATIO = 1.15
_CONSTANT_SPEED_TOLERANCE = 0.05  # of the design speed
_OUTLIER_SIGMAS = 3.0
_OUTLIER_PERCENT = 10.0
_FEWEST_PEERS = 3
_SIGMAS_PER_MEDIAN_DEVIATION = 1.4826  # of a normal distribution


def suspicions(gaugings: list[Gauging], errors: list[float], ratings: RatingSet) -> list[list[str]]:
    """Return the reasons to suspect each gauging, given each one's error in percent."""
    deviations = _deviations_from_peers(gaugings, errors, ratings)
    typical_deviation = median(abs(deviation) for deviation in deviations)
    limit_from_scatter = _OUTLIER_SIGMAS * _SIGMAS_PER_MEDIAN_DEVIATION * typical_deviation

    first_with_figures: dict[Hashable, Gauging] = {}
    reasons_by_gauging = []
    for gauging, deviation in zip(gaugings, deviations, strict=True):
        reasons = [*_odd_speeds(gauging, ratings), *_odd_stages(gauging, ratings)]

        limit_from_uncertainty = _OUTLIER_SIGMAS * 100 * (gauging.uncertainty or 0)
        if abs(deviation) > max(_OUTLIER_PERCENT, limit_from_scatter, limit_from_uncertainty):
            side = "below" if deviation > 0 else "above"
            reasons.append(
                f"its measured discharge is {abs(deviation):.0f} % {side} what the others suggest"
            )

        figures = (gauging.time, gauging.head, gauging.discharge, frozenset(gauging.speeds.items()))
        first = first_with_figures.setdefault(figures, gauging)
        if first is not gauging:
            reasons.append(f"it repeats line {first.line}")

        reasons_by_gauging.append(reasons)
    return reasons_by_gauging


def _deviations_from_peers(
    gaugings: list[Gauging], errors: list[float], ratings: RatingSet
) -> list[float]:
    """Return each error less the median error of its peers, in percentage points.

    Peers are gaugings with the same mix of sister units. Where they are few, all gaugings serve.
    """
    mixes = [tuple(ratings.sisters_in(gauging)) for gauging in gaugings]
    errors_by_mix: dict[tuple[SisterUnits, ...], list[float]] = defaultdict(list)
    for mix, error in zip(mixes, errors, strict=True):
        errors_by_mix[mix].append(error)

    usual_error = {}
    for mix, peer_errors in errors_by_mix.items():
        has_enough_peers = len(peer_errors) >= _FEWEST_PEERS
        usual_error[mix] = median(peer_errors if has_enough_peers else errors)

    return [error - usual_error[mix] for mix, error in zip(mixes, errors, strict=True)]


def _odd_speeds(gauging: Gauging, ratings: RatingSet) -> Iterator[str]:
    """Yield a reason for each unit that is logged at a speed at which it is unlikely to pump."""
    pumping = ratings.pumping_speeds(gauging)
    for unit, speed in gauging.speeds.items():
        if unit not in pumping:
            if speed != 0:
                yield f"unit {unit} is logged at {speed:g}, which counts as not pumping"
            continue

        design_speed = ratings.by_unit[unit]["design_speed"]
        is_too_fast = speed > SUSPECT_SPEED_RATIO * design_speed
        is_off_design = abs(speed / design_speed - 1) > _CONSTANT_SPEED_TOLERANCE
        if is_too_fast or (has_one_speed(ratings.units[unit]) and is_off_design):
            yield f"unit {unit} is logged at {speed:g}, but its design speed is {design_speed:g}"


def _odd_stages(gauging: Gauging, ratings: RatingSet) -> Iterator[str]:
    """Yield a reason for each unlikely stage, and for an unlikely head."""
    length_uom = ratings.settings["station"]["length_uom"]
    for stage_name, elevation in gauging.stages.items():
        sensor = ratings.settings[stage_name]
        reading = (elevation - sensor["datum"]) / elevation_scale(sensor, length_uom)
        lowest, highest = sensor["range"]
        if not lowest <= reading <= highest:
            yield f"a {stage_name} of {elevation:g} is outside the sensor's range"

    if gauging.head < 0:
        yield "tailwater is below headwater"
    if ratings.discharge(gauging) == 0:
        yield "the head is past the rating's shut-off"
