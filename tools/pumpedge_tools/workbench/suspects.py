"""Gaugings that deserve a second look, each with the reason. None is left out for it."""

from collections import defaultdict
from collections.abc import Iterator
from statistics import median

from pumpedge.core.stages import elevation_scale
from pumpedge_tools.files.gaugings import Gauging
from pumpedge_tools.workbench.rating_set import Group, RatingSet

OVERSPEED = 1.15  # of design speed
CONSTANT_SPEED_TOLERANCE = 0.05
OUTLIER_SIGMAS, OUTLIER_PERCENT = 3.0, 10.0
FEWEST_PEERS = 3
MAD_TO_SIGMA = 1.4826


def suspects(gaugings: list[Gauging], errors: list[float], ratings: RatingSet) -> list[list[str]]:
    """The reasons against each gauging, whose error in percent is given.

    An outlier is far from the gaugings of the same units, and not merely from the rating: when
    they are all off together, the fault is the rating's.
    """
    kinds = [tuple(ratings.groups_in(gauging)) for gauging in gaugings]
    peers: dict[tuple[Group, ...], list[float]] = defaultdict(list)
    for kind, error in zip(kinds, errors, strict=True):
        peers[kind].append(error)
    usual = {k: median(v if len(v) >= FEWEST_PEERS else errors) for k, v in peers.items()}
    distances = [error - usual[kind] for kind, error in zip(kinds, errors, strict=True)]
    limit = max(OUTLIER_PERCENT, OUTLIER_SIGMAS * MAD_TO_SIGMA * median(map(abs, distances)))
    seen: dict[object, Gauging] = {}
    found = []
    for gauging, distance in zip(gaugings, distances, strict=True):
        reasons = list(_odd_conditions(gauging, ratings))
        if abs(distance) > max(limit, OUTLIER_SIGMAS * 100 * (gauging.uncertainty or 0)):
            side = "below" if distance > 0 else "above"
            reasons.append(
                f"its measured discharge is {abs(distance):.0f} % {side} what the others suggest"
            )
        figures = gauging.time, gauging.head, gauging.discharge, *sorted(gauging.speeds.items())
        if (first := seen.setdefault(figures, gauging)) is not gauging:
            reasons.append(f"it repeats line {first.line}")
        found.append(reasons)
    return found


def _odd_conditions(gauging: Gauging, ratings: RatingSet) -> Iterator[str]:
    pumping = ratings.pumping(gauging)
    for unit, speed in gauging.speeds.items():
        if unit not in pumping:
            if speed:
                yield f"unit {unit} is logged at {speed:g}, which counts as not pumping"
            continue
        design = ratings.by_unit[unit]["design_speed"]
        constant = ratings.units[unit]["running"] is not None
        if speed > OVERSPEED * design or (
            constant and abs(speed / design - 1) > CONSTANT_SPEED_TOLERANCE
        ):
            yield f"unit {unit} is logged at {speed:g}, but its design speed is {design:g}"
    for name, elevation in gauging.stages.items():
        source = ratings.settings[name]
        scale = elevation_scale(source, ratings.settings["station"]["length_uom"])
        if not source["range"][0] <= (elevation - source["datum"]) / scale <= source["range"][1]:
            yield f"a {name} of {elevation:g} is outside the sensor's range"
    if gauging.head < 0:
        yield "tailwater is below headwater"
    if not ratings.discharge(gauging):
        yield "the head is past the rating's shut-off"
