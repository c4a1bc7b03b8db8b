"""How one boot's steady clock relates to the true time. No I/O. All figures are in seconds."""

import bisect
from typing import NamedTuple

from pumpedge.history.time_guessing import is_likely_time

TOLERATED_SKEW_SECONDS = 1.75  # A clock within this, less a sample's own error, is left alone.
MAX_DRIFT = 100e-6  # the share that a steady clock is taken to gain or lose, at the most
STEP_SECONDS = 0.5  # A wall clock that moves by more against the steady clock has stepped.
NEGLIGIBLE_SECONDS = 0.25  # A smaller error is not worth another sample.
SAMPLE_SPACING_SECONDS = 86400  # Exact samples are kept this far apart, even if nothing changes.


class ClockSample(NamedTuple):
    """One timed round trip: at the gateway's `uptime` it was `time`, give or take `error`."""

    uptime: float
    time: float
    error: float
    gateway_time: float  # what the gateway's wall clock said

    @property
    def skew(self) -> float:
        """How far the gateway's wall clock was ahead."""
        return self.gateway_time - self.time

    @property
    def boot_time(self) -> float:
        """The true time at which the uptime was 0."""
        return self.time - self.uptime

    @property
    def gateway_boot_time(self) -> float:
        """The same by the gateway's wall clock. It changes only when that clock is adjusted."""
        return self.gateway_time - self.uptime


class TimeEstimate(NamedTuple):
    time: float
    nearest: ClockSample


class Timeline:
    """The samples of one boot. There may be none."""

    def __init__(self, samples: list[ClockSample]) -> None:
        self.samples = sorted(samples)
        self._uptimes = [sample.uptime for sample in self.samples]

    def best_time(
        self, uptime: float | None, claimed: float, is_doubtful: bool, now: float
    ) -> float | None:
        """Return the time of a record that claims a time, or None if it cannot be dated."""
        if self.samples and uptime is not None:
            time = self.corrected_time(uptime, claimed, is_doubtful)
        elif is_doubtful:
            return None
        else:
            time = claimed
        return time if is_likely_time(time, now) else None

    def corrected_time(self, uptime: float, claimed: float, is_doubtful: bool) -> float:
        """Return a record's time by the samples. A clock that may well be right keeps its own."""
        estimate = self._estimate(uptime)
        sample = estimate.nearest
        tolerance = max(TOLERATED_SKEW_SECONDS - sample.error, sample.error)

        has_stepped = abs(claimed - uptime - sample.gateway_boot_time) > STEP_SECONDS
        if has_stepped and not is_doubtful:
            # Its wall clock may have been kept right while the steady one drifted.
            tolerance += MAX_DRIFT * abs(uptime - sample.uptime)

        if abs(claimed - estimate.time) <= tolerance:
            return claimed
        return round(estimate.time, 3)

    def gains_from(self, sample: ClockSample) -> bool:
        """Return whether a new sample says anything that these do not."""
        if not self.samples:
            return True

        estimate = self._estimate(sample.uptime)
        nearest = estimate.nearest
        is_surer = sample.error < nearest.error / 2 and nearest.error > NEGLIGIBLE_SECONDS
        disagrees = abs(estimate.time - sample.time) > NEGLIGIBLE_SECONDS + sample.error
        is_far = abs(sample.uptime - nearest.uptime) > SAMPLE_SPACING_SECONDS * (1 + sample.error)
        return is_surer or disagrees or is_far

    def _estimate(self, uptime: float) -> TimeEstimate:
        """Find the time at an uptime. Between two samples the drift is shared out evenly."""
        index = bisect.bisect(self._uptimes, uptime)
        before = self.samples[max(index - 1, 0)]
        after = self.samples[min(index, len(self.samples) - 1)]
        if before == after:
            return TimeEstimate(uptime + before.boot_time, before)

        share = (uptime - before.uptime) / (after.uptime - before.uptime)
        drift = share * (after.boot_time - before.boot_time)
        nearest = after if share > 0.5 else before
        return TimeEstimate(uptime + before.boot_time + drift, nearest)
