"""From the reading of a unit's speed, or of its run contact, to a speed that can be trusted."""

from .arrays import NAN
from .inputs import SPEED, Input, find_input

# The plausible speeds where no `range` is given, as shares of the design speed.
LOWEST_SPEED_RATIO = -0.025  # A drive at rest can read a little below zero: 3.6 mA is -2.5 %.
HIGHEST_SPEED_RATIO = 2.0


class SpeedCheck:
    """Accepts one unit's readings from `lowest` to `highest`, once it has a design speed."""

    def __init__(self, inputs: list[Input], unit_id: str) -> None:
        speed_input = find_input(inputs, SPEED, unit_id)
        assert speed_input
        self.position = speed_input.position
        self._is_on_off = speed_input.is_on_off
        self._given_range = None
        if speed_input.source and not speed_input.is_on_off:
            self._given_range = speed_input.source["range"]

        self._design_speed = NAN
        self.lowest = NAN
        self.highest = NAN

    def set_design_speed(self, design_speed: float) -> None:
        self._design_speed = design_speed
        if self._given_range:
            self.lowest, self.highest = self._given_range
        else:
            self.lowest = LOWEST_SPEED_RATIO * design_speed
            self.highest = HIGHEST_SPEED_RATIO * design_speed

    def speed_from(self, reading: float | None) -> float:
        """Return the unit's speed, or NaN for a reading that is absent or implausible."""
        if reading is None or not self.lowest <= reading <= self.highest:
            return NAN
        if not self._is_on_off or reading == 0:
            return reading

        if reading == 1:
            return self._design_speed
        if reading < self._design_speed / 2:
            return NAN  # This is a status word, which is neither on nor off.
        return reading  # A log may give a constant-speed pump's speed itself.
