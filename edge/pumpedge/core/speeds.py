"""From the reading of a unit's speed, or of its only run contact, to a speed that can be used."""

from math import isnan

from .arrays import NAN
from .inputs import SPEED, Input, find_input

# These are shares of the design speed.
ERROR_AT_REST = 0.025  # A drive at rest can read a little off zero: 3.6 mA is -2.5 %.
HIGHEST_SPEED_RATIO = 2.0  # that is plausible where no `range` is given
SLOWEST_LOGGED_RATIO = 0.5  # that passes for a speed in a run contact's column


class SpeedCheck:
    """Accepts one unit's readings from `lowest` to `highest`, once it has a design speed.

    A shaft that stands still may read up to `error_at_rest`, either way.
    """

    def __init__(self, inputs: list[Input], unit_id: str, no_flow_speed: float) -> None:
        speed_input = find_input(inputs, SPEED, unit_id)
        assert speed_input
        self.position = speed_input.position
        self.no_flow_speed = no_flow_speed
        self._is_on_off = speed_input.is_on_off
        self._given_range = None
        if speed_input.source and not speed_input.is_on_off:
            self._given_range = speed_input.source["range"]
        self.set_design_speed(NAN)

    def set_design_speed(self, design_speed: float) -> None:
        self.design_speed = design_speed
        self.error_at_rest = ERROR_AT_REST * design_speed
        if not self._given_range:
            self.lowest = -self.error_at_rest
            self.highest = HIGHEST_SPEED_RATIO * design_speed
            return

        self.lowest, self.highest = self._given_range
        can_show_pumping = self.highest > self.no_flow_speed
        if isnan(design_speed) or not can_show_pumping:
            self.error_at_rest = ERROR_AT_REST * abs(self.highest)
        if not can_show_pumping:
            # This range is on another scale than the rating, as in Hz. Only rest is alike on both.
            self.highest = min(self.highest, self.error_at_rest)

    def speed_from(self, reading: float | None) -> float:
        """Return the unit's speed, or NaN for a reading that is absent or implausible."""
        if reading is None or not self.lowest <= reading <= self.highest:
            return NAN
        if not self._is_on_off or reading == 0:
            return reading

        if reading == 1:
            return self.design_speed
        if reading < SLOWEST_LOGGED_RATIO * self.design_speed:
            return NAN  # This is a status word, which is neither on nor off.
        return reading  # A log may give the speed itself. On a bus, `decode` gives only 0 or 1.
