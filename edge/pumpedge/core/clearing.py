"""The flow that sweeps air down a force main's slopes, and when the main last reached it.

There are two published formulas, and a record gives both. docs/force-mains.md has them.
"""

from math import pi, radians, sin, sqrt

from .hints import AirClearing, ForceMainRecord, ForceMainTable
from .pipe import GRAVITY, Pipe

# Bucur's constant, for a pocket whose relative size is below each limit, and for any larger one.
POCKET_CONSTANTS = ((0.06, 0.45), (0.12, 0.50), (0.30, 0.57))
LARGE_POCKET_CONSTANT = 0.61

# An earlier record counts if its velocity, which was rounded, is at least this share of this one.
SAME_VELOCITY_SHARE = 0.99


def _pocket_constant(pocket: float | None, diameter: float) -> float:
    """Return Bucur's constant for a pocket of air in ft³, in a pipe whose diameter is in ft."""
    if pocket is not None:
        relative_size = 4 * pocket / (pi * diameter**3)
        for size_limit, constant in POCKET_CONSTANTS:
            if relative_size < size_limit:
                return constant
    return LARGE_POCKET_CONSTANT


class ClearingFlow:
    """The `flow` and the `velocity` that one formula asks for, in the reach that needs most."""

    def __init__(self) -> None:
        self.flow = 0.0
        self.velocity = 0.0
        self.reached_at: float | None = None

    def require(self, pipe: Pipe, feet_a_second: float, bore: float) -> None:
        """Raise the flow, if need be, to give this velocity in a reach of this bore."""
        flow = pipe.flow_at(feet_a_second, bore)
        if flow > self.flow:
            self.flow = flow
            self.velocity = feet_a_second / pipe.to_feet

    def as_record(self, now: float, flow_digits: int) -> AirClearing:
        return {
            "velocity": round(self.velocity, 3),
            "discharge": round(self.flow, flow_digits),
            "seconds_since": None if self.reached_at is None else round(now - self.reached_at),
        }

    def restore(self, earlier: "AirClearing | None", now: float) -> None:
        if not earlier or earlier["seconds_since"] is None:
            return
        if earlier["velocity"] > SAME_VELOCITY_SHARE * self.velocity:
            self.reached_at = now - earlier["seconds_since"]


class ClearingWatch:
    """Watches the flow against both formulas. `now` is by a clock that runs on through restarts."""

    def __init__(self, force_main: ForceMainTable, pipe: Pipe) -> None:
        self._bucur = ClearingFlow()
        self._pothof_clemens = ClearingFlow()

        pocket = force_main["pocket_volume"]
        if pocket is not None:
            pocket *= pipe.to_feet**3

        for reach in force_main["reach"]:
            if not reach["slope_degrees"]:
                continue
            fall = sin(radians(reach["slope_degrees"]))
            diameter = reach["bore"] * pipe.to_inches / 12
            root_gd = sqrt(GRAVITY * diameter)

            constant = _pocket_constant(pocket, diameter)
            velocity = force_main["safety_factor"] * (0.56 * sqrt(fall) + constant) * root_gd
            self._bucur.require(pipe, velocity, reach["bore"])

            velocity = 4 / pi * sqrt(fall / 0.71) * root_gd
            self._pothof_clemens.require(pipe, velocity, reach["bore"])

    def update(self, flow: float, now: float) -> None:
        for clearing in (self._bucur, self._pothof_clemens):
            if flow >= clearing.flow:
                clearing.reached_at = now

    def write(self, record: ForceMainRecord, now: float, flow_digits: int) -> None:
        record["bucur"] = self._bucur.as_record(now, flow_digits)
        record["pothof_clemens"] = self._pothof_clemens.as_record(now, flow_digits)

    def restore(self, record: ForceMainRecord, now: float) -> None:
        self._bucur.restore(record.get("bucur"), now)
        self._pothof_clemens.restore(record.get("pothof_clemens"), now)
