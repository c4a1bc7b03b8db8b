"""A run contact that stands beside a unit's speed, and whether the two agree.

The discharge follows the speed. The contact adds two rules:
- Where the speed cannot be read, a contact that says stopped makes the unit a good 0.
- They contradict each other if the contact says stopped while the speed pumps, or running while the
  shaft all but stands. A start or a stop excuses that for as long as the speed keeps coming round,
  with no pause over LONGEST_PAUSE_SECONDS. Then the unit is `estimated`, until they agree again.
"""

from math import isnan

from .flags import (
    ESTIMATED,
    GOOD,
    RUNNING_DISAGREES,
    RUNNING_MISSING,
    SPEED_IMPLAUSIBLE,
    mask_of,
)
from .hints import Measurement, Readings, Settings
from .inputs import Input
from .speeds import SpeedCheck
from .units import Units

LONGEST_PAUSE_SECONDS = 30
SLOWEST_RUNNING_RATIO = 0.1  # of the design speed. An idling engine turns much faster.


class RunContact:
    """Weighs one unit's contact against its speed, after `Units` has taken a poll."""

    def __init__(self, contact_input: Input, settings: Settings) -> None:
        assert contact_input.unit is not None
        self._position = contact_input.position
        self.unit_id = contact_input.unit
        self._index = [unit["id"] for unit in settings["unit"]].index(contact_input.unit)

        self._disagrees = False
        # These describe a contradiction. The first is None while there is none.
        self._contradicted_state: bool | None = None
        self._pause_speed = 0.0  # at which the speed last came round
        self._pause_seconds = 0.0

    @property
    def is_contradicted(self) -> bool:
        """Whether the two contradicted each other when last compared, however briefly."""
        return self._contradicted_state is not None

    def weigh(self, units: Units, readings: Readings, seconds: float) -> None:
        """Amend the unit's values by its contact, `seconds` after the last poll."""
        reading = readings[self._position]
        speed = units.speed[self._index]
        self._pause_seconds += seconds

        if reading == 0 or reading == 1:
            is_on = reading == 1
            if self.is_contradicted and is_on != self._contradicted_state:
                # The contact has come round to the last speed, and that ends the contradiction.
                self._contradicted_state = None
                self._disagrees = False
            if not isnan(speed):
                self._compare(is_on, speed, units.speed_checks[self._index])
            if not is_on:
                self._take_as_stopped(units, speed)
        else:
            units.mark(self._index, GOOD, RUNNING_MISSING)

        if self._disagrees:
            units.mark(self._index, ESTIMATED, RUNNING_DISAGREES)

    def _compare(self, is_on: bool, speed: float, check: SpeedCheck) -> None:
        if is_on:
            is_contradicted = speed < SLOWEST_RUNNING_RATIO * check.design_speed
            progress = speed - self._pause_speed
        else:
            is_contradicted = speed > max(check.no_flow_speed, check.error_at_rest)
            progress = self._pause_speed - speed

        if not is_contradicted:
            self._contradicted_state = None
            self._disagrees = False
        elif self._contradicted_state is None or progress > check.error_at_rest:
            self._contradicted_state = is_on
            self._pause_speed = speed
            self._pause_seconds = 0.0
        elif self._pause_seconds > LONGEST_PAUSE_SECONDS:
            self._disagrees = True

    def _take_as_stopped(self, units: Units, speed: float) -> None:
        """Let a contact that says stopped decide, where the speed does not."""
        index = self._index
        if units.flags[index] & SPEED_IMPLAUSIBLE:
            units.set_stopped(index, ESTIMATED, SPEED_IMPLAUSIBLE)
        elif isnan(speed):
            units.set_stopped(index, GOOD, 0)
        elif index in units.pumping and speed <= units.speed_checks[index].error_at_rest:
            units.speed[index] = 0.0  # With no no-flow speed, a sensor's error passed for pumping.
            units.set_stopped(index, GOOD, 0)

    def restore(self, record: Measurement) -> None:
        """Carry a disagreement on from an earlier record."""
        part = record["units"].get(self.unit_id)
        if part is not None:
            self._disagrees = bool(mask_of(part["flags"]) & RUNNING_DISAGREES)
