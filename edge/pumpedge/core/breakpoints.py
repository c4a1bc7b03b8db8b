"""The decision to record.

A poll is recorded when the last record is getting old, when a unit starts or stops, when a flag or
a quality changes, or when a discharge has moved. A clean discharge must move by the deadband. A
noisy one must move by more than its noise, or its smoothed value by the deadband.
"""

from .arrays import INFINITY, floats
from .flapping import FlapDetector, only_flapping_cleared
from .hints import Settings
from .noise import NoiseFilter
from .units import Units

# Noise widens the deadband to this many times the noise, but to at most this share of discharge.
RAW_NOISE_RATIO = 12
RAW_WIDEST_SHARE = 0.06
SMOOTHED_NOISE_RATIO = 6
SMOOTHED_WIDEST_SHARE = 0.02

EARLIEST_POLL = 0.95  # of the polling period, which has jitter


class Breakpoints:
    """Remembers the last recorded poll, to tell whether a later one differs enough from it."""

    def __init__(self, settings: Settings, units: Units) -> None:
        # Record now if the next poll would be too late.
        next_poll_seconds = EARLIEST_POLL * settings["station"]["poll_seconds"]
        self._longest_wait = settings["record"]["max_interval_seconds"] - next_poll_seconds
        self._deadband = settings["record"]["deadband_percent"] / 100
        self._units = units
        self._filter = NoiseFilter(units, self._deadband)
        self._flaps = FlapDetector()
        self._seconds_since_record = INFINITY
        self._seconds_since_asked = 0.0

        size = len(units.ids)
        self._recorded_flags = 0
        self._recorded_pumping: list[int] = []
        self._recorded_unit_flags = [0] * size
        self._recorded_quality = [0] * size
        self._recorded_discharge = floats(size)
        self._recorded_smoothed = floats(size)

    def advance(self, seconds: float) -> None:
        self._seconds_since_record += seconds
        self._seconds_since_asked += seconds

    def due(self, flags: int) -> bool:
        """Return whether the present poll should be recorded. `flags` are the station's."""
        if self._seconds_since_asked:
            self._flaps.update(flags, self._seconds_since_asked)
            self._filter.update(self._seconds_since_asked)
            self._seconds_since_asked = 0.0

        return (
            self._seconds_since_record > self._longest_wait
            or self._units.pumping != self._recorded_pumping
            or self._flags_changed(flags)
            or self._discharge_moved()
        )

    def _flags_changed(self, flags: int) -> bool:
        units = self._units
        if (
            flags == self._recorded_flags
            and units.flags == self._recorded_unit_flags
            and units.quality == self._recorded_quality
        ):
            return False
        if not self._flaps.flapping:
            return True

        for before, after in zip(self._recorded_unit_flags, units.flags):
            if not only_flapping_cleared(before, after):
                return True
        return not only_flapping_cleared(self._recorded_flags, flags)

    def _discharge_moved(self) -> bool:
        """Look only at the units: their sum cannot move by a larger share than all of them do."""
        share_left = self._filter.share_left()
        for index in self._units.pumping:
            recorded = self._recorded_discharge[index]
            deadband = self._deadband * recorded
            noise = self._filter.noise[index]

            change = abs(self._units.discharge[index] - recorded)
            if change > 0 and change >= deadband:
                noise_band = min(RAW_NOISE_RATIO * noise, RAW_WIDEST_SHARE * recorded)
                if change >= noise_band:
                    return True

            change = abs(self._filter.smoothed[index] - self._recorded_smoothed[index])
            if change > deadband:
                smoothed_noise = SMOOTHED_NOISE_RATIO * share_left * noise
                if change > min(smoothed_noise, SMOOTHED_WIDEST_SHARE * recorded):
                    return True
        return False

    def mark_recorded(self, flags: int) -> None:
        """Make the present poll the one that later polls are compared with."""
        units = self._units
        self._seconds_since_record = 0.0
        self._recorded_flags = flags
        self._recorded_pumping[:] = units.pumping
        self._recorded_unit_flags[:] = units.flags
        self._recorded_quality[:] = units.quality
        self._recorded_discharge[:] = units.discharge

        for index in units.pumping:
            # This record has the whole of a step, so the smoothed value must not report it again.
            self._filter.skip_to_step(index)
            self._recorded_smoothed[index] = self._filter.smoothed[index]
