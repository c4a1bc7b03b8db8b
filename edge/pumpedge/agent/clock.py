"""How far to trust the wall clock. No I/O.

Gateways boot in 1970, or at a plausible wrong date, and their clocks step when a time server
appears. Periods and volumes never use the wall clock. It stamps records, which are flagged while it
is in doubt, and it selects ratings, which never go back to an earlier one.

Times are in seconds since 1970.
"""

import logging

from pumpedge.text.times import format_time

log = logging.getLogger(__name__)

EARLIEST = 1_735_689_600  # 2025-01-01; this program cannot be running before that.
RELEASED = 1_797_552_000  # 2026-12-18; with no clock at all, ratings up to then are in force.
STEP_SECONDS = 2.0  # A clock that gains or loses more than this between two polls has stepped.
SETTLE_SECONDS = 600  # A clock that stepped, and has run steadily for this long, is believed.


class WallClock:
    """Judges each reading of the wall clock against the monotonic clock.

    `floor` is a time that has passed, such as that of the last trusted record. A reading before
    `earliest` is always doubted.

    A clock that `is_unset` has been given no time since the boot. It is doubted, whatever it reads,
    until it steps or `is_unset` is cleared.
    """

    def __init__(
        self, floor: float | None, earliest: float = EARLIEST, is_unset: bool = False
    ) -> None:
        self.is_doubtful = False
        self.is_unset = is_unset
        self.last_trusted = floor
        self._earliest = earliest

        # The trusted time, carried forward by the monotonic clock. Until a reading has been
        # trusted, it is only a lower bound.
        self._expected = floor
        self._has_trusted_a_reading = False

        self._last_reading: float | None = None
        self._steady_seconds = 0.0

    def best_time(self, known_past: float) -> float:
        """Return the time for selecting ratings. `known_past` is a guess at a time gone by."""
        expected = self._expected or 0.0
        if self._has_trusted_a_reading:
            return expected
        return max(expected, known_past, RELEASED)

    def observe(self, reading: float, elapsed: float) -> None:
        """Take the wall clock's reading, and the monotonic seconds since the last one."""
        if self._has_stepped(reading, elapsed):
            self.is_unset = False
            self._steady_seconds = 0.0
        else:
            self._steady_seconds += elapsed

        self._last_reading = reading
        if self._expected is not None:
            self._expected += elapsed

        if self._can_trust(reading):
            self._trust(reading)
        else:
            self._doubt(reading)

    def _has_stepped(self, reading: float, elapsed: float) -> bool:
        if self._last_reading is None:
            return False
        return abs(reading - self._last_reading - elapsed) > STEP_SECONDS

    def _can_trust(self, reading: float) -> bool:
        if self.is_unset or reading < self._earliest:
            return False
        if self._expected is None or self._steady_seconds >= SETTLE_SECONDS:
            return True

        seconds_ahead = reading - self._expected
        if self._has_trusted_a_reading:
            return abs(seconds_ahead) <= STEP_SECONDS
        return seconds_ahead >= -STEP_SECONDS

    def _trust(self, reading: float) -> None:
        if self.is_doubtful:
            log.info("clock: trusted again")
        self.is_doubtful = False
        self.last_trusted = reading
        self._expected = reading
        self._has_trusted_a_reading = True

    def _doubt(self, reading: float) -> None:
        if not self.is_doubtful:
            warning = f"{format_time(reading)} is doubtful, so records are flagged"
            if self.is_unset:
                warning += "; nothing has set it since the boot: set it, or see `trust_clock`"
            log.warning("clock: %s", warning)
        self.is_doubtful = True
