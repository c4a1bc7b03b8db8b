"""A link's two timers: when the next packet may leave, and when an answer is overdue. No I/O.

Times are in seconds, by any clock that never steps.
"""

from pumpedge.mqtt.estimator import LinkEstimator

PACE_MARGIN = 1.02  # so that jitter cannot bring a capped rate over the cap
CATCH_UP_SECONDS = 0.01  # A sender that is late may make up this much of its lost time.


class Pacer:
    """Spaces packets out, so that no second has more than `max_per_second`. None is no cap."""

    def __init__(self, max_per_second: float | None) -> None:
        self.next_at = float("-inf")
        self._spacing_seconds = PACE_MARGIN / max_per_second if max_per_second else 0.0

    def is_due(self, now: float) -> bool:
        return now >= self.next_at

    def count_packet(self, now: float) -> None:
        """Note that a packet has left."""
        if self._spacing_seconds:
            self.next_at = max(self.next_at, now - CATCH_UP_SECONDS) + self._spacing_seconds

    def would_delay(self, packet_count: int) -> bool:
        """Return whether so many waiting packets are more than can leave at once."""
        return packet_count * self._spacing_seconds > CATCH_UP_SECONDS


class AnswerTimer:
    """Runs while the broker owes an answer, and allows it as long as the estimator says."""

    def __init__(self, estimator: LinkEstimator) -> None:
        self.allowed_seconds = 0.0
        self._estimator = estimator
        self._started_at: float | None = None

    @property
    def is_running(self) -> bool:
        return self._started_at is not None

    def start(self, now: float) -> None:
        self._started_at = now
        self.allowed_seconds = 0.0

    def stop(self) -> None:
        self._started_at = None

    def deadline(self) -> float:
        """Return the time at which the answer is overdue, or infinity if none is owed."""
        if self._started_at is None:
            return float("inf")

        # The allowance never shrinks while the timer runs: a neighbour's load may be confirmed a
        # moment before the answer that waited behind it.
        self.allowed_seconds = max(self.allowed_seconds, self._estimator.patience_seconds())
        return self._started_at + self.allowed_seconds
