"""Finds the settings under which a pump could never be seen to run.

Such a unit would be a good 0 for ever, or always missing. So each unit's speed must be able to give
a plausible reading at which it pumps, on the scale of its rating. Its run contact must be able to
say both running and stopped, and any `valid` must be able to let the reading pass.
"""

from collections.abc import Iterator
from typing import NamedTuple

from pumpedge.core.arrays import INFINITY
from pumpedge.core.ratings import in_force
from pumpedge.core.speeds import HIGHEST_SPEED_RATIO
from pumpedge.station.register_search import can_read
from pumpedge.station.settings import InputTable, RunningTable, Settings, Unit
from pumpedge.station.wiring import is_wired

SLOWEST_DUTY_RATIO = 0.25  # of the design speed. No pump does all its work below this.
_POWERS_OF_TEN = range(-10, 11)

# A design speed above these is not in that unit of measure.
_HIGHEST_DESIGN_SPEEDS = {"hz": 200, "%": 150}


class UnseenRun(NamedTuple):
    unit: str
    problem: str  # with its cure


def unseen_run_cautions(settings: Settings) -> Iterator[str]:
    """Yield a warning for each problem that `find_unseen_runs` finds."""
    for unseen in find_unseen_runs(settings):
        yield f"warning: unit {unseen.unit} {unseen.problem}"


def find_unseen_runs(settings: Settings) -> Iterator[UnseenRun]:
    """Yield what hides the running of each unit that is in service, under its latest rating."""
    for unit in settings["unit"]:
        if not unit["in_service"]:
            continue

        rating = in_force(settings["rating"], unit["id"], INFINITY)
        design_speed = rating["design_speed"] if rating else None
        for problem in _problems_of(unit, design_speed):
            yield UnseenRun(unit["id"], problem)


def _problems_of(unit: Unit, design_speed: float | None) -> Iterator[str]:
    if speed := unit["speed"]:
        cause = _speed_cause(speed, unit["no_flow_speed"], design_speed)
        if cause:
            yield f"could never be seen to run: {cause}"

    running = unit["running"]
    if running and is_wired(running):
        yield from _contact_problems(running)

    for key, source in (("speed", speed), ("running", running)):
        if source and is_wired(source) and not _can_be_valid(source):
            yield f"could never be seen to run: {key}.valid can show none of its values"


def _speed_cause(speed: InputTable, no_flow_speed: float, design_speed: float | None) -> str | None:
    """Return why a speed can never show that its unit pumps, or None if it can."""
    lowest, highest = speed["range"] or (0.0, HIGHEST_SPEED_RATIO * (design_speed or INFINITY))
    cure = "scale it to the rating's speed, as from Hz to rpm"
    if highest <= no_flow_speed:
        return (
            f"its speed's range ends at {highest:g}, "
            f"and it pumps only above its no_flow_speed of {no_flow_speed:g}; {cure}"
        )
    if design_speed is None:
        return None

    if design_speed > _HIGHEST_DESIGN_SPEEDS.get((speed["uom"] or "").lower(), INFINITY):
        return f"its speed is in {speed['uom']}, but design_speed is {design_speed:g}; {cure}"

    slowest = max(no_flow_speed, SLOWEST_DUTY_RATIO * design_speed)
    fastest = HIGHEST_SPEED_RATIO * design_speed
    if highest <= slowest or lowest > fastest:
        return (
            f"its speed's range is {lowest:g} to {highest:g}, "
            f"but design_speed is {design_speed:g}; {cure}"
        )

    def shows_duty(reading: float) -> bool:
        return reading > slowest and lowest <= reading <= highest

    aims = [design_speed, (max(slowest, lowest) + highest) / 2]
    powers = _POWERS_OF_TEN if speed["scale_from"] else [0]
    if is_wired(speed) and not can_read(speed, shows_duty, aims, powers):
        return (
            f"its speed can give no reading from {max(slowest, lowest):g} to {highest:g}; "
            "check its type, scale, offset, loop, mask and invalid"
        )
    return None


def _contact_problems(running: RunningTable) -> Iterator[str]:
    cure = "check its bit, mask, values, scale, offset and invalid"
    aims = [*(running["values"] or ()), 0, 1]
    if not can_read(running, lambda reading: reading == 1, aims):
        yield f"could never be seen to run: `running` can never say so; {cure}"
    elif not can_read(running, lambda reading: reading == 0, [*aims, max(aims) + 1]):
        yield f"could never be seen to stop: `running` can never say so; {cure}"


def _can_be_valid(source: InputTable) -> bool:
    valid = source["valid"]
    if valid is None:
        return True
    return can_read(valid, lambda reading: reading in valid["values"], valid["values"])
