"""Measures the noise in each unit's discharge, and smooths it out.

Noise is measured by reversals of direction from poll to poll, which neither a step nor a ramp has.
"""

from .arrays import NAN, floats
from .units import Units

SMOOTHING_SECONDS = 2.5
AVERAGED_POLLS = 16  # The noise is a running mean over about this many polls.
SPIKE_RATIO = 4  # A reversal counts as at most this many times the noise so far.
STEP_RATIO = 6  # A discharge that is this many times the noise from its smoothed value has stepped.


class NoiseFilter:
    """Holds each unit's `noise`, which is its mean reversal, and its `smoothed` discharge."""

    def __init__(self, units: Units, deadband: float) -> None:
        size = len(units.ids)
        self._units = units
        self._deadband = deadband
        self._last_discharge = floats(size, NAN)
        self._last_change = floats(size)
        self._weight = 1.0  # of the last poll in the smoothed value
        self.noise = floats(size)
        self.smoothed = floats(size, NAN)

    def update(self, seconds: float) -> None:
        """Take the pumping units' discharges, `seconds` after the last ones."""
        self._weight = seconds / (seconds + SMOOTHING_SECONDS)

        for index in self._units.pumping:
            discharge = self._units.discharge[index]
            change = discharge - self._last_discharge[index]
            last_change = self._last_change[index]
            noise = self.noise[index]

            reversal = 0.0
            if change * last_change < 0:
                # One spike must not pass for noise.
                most = max(self._deadband * discharge, SPIKE_RATIO * noise)
                reversal = min(abs(change), abs(last_change), most)

            self.noise[index] = noise + (reversal - noise) / AVERAGED_POLLS
            self.smoothed[index] += self._weight * (discharge - self.smoothed[index])
            self._last_discharge[index] = discharge
            self._last_change[index] = change

    def share_left(self) -> float:
        """Return the share of the noise that is left in the smoothed discharge."""
        share: float = (2 * self._weight / (2 - self._weight)) ** 0.5
        return share

    def skip_to_step(self, index: int) -> None:
        """If a unit's discharge has stepped, or was unknown, start smoothing afresh from it."""
        discharge = self._units.discharge[index]
        is_within_noise = abs(discharge - self.smoothed[index]) <= STEP_RATIO * self.noise[index]
        if not is_within_noise:
            self.smoothed[index] = discharge
