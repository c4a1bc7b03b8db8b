"""What is known of the path to a broker: its round trip, its rate and its load. No I/O.

Both the round trip and the rate are learnt from the broker's answers, so nothing need be set.
"""

ASSUMED_RATE = 600.0  # bytes a second, until a rate is measured
LOWEST_RATE = 100.0  # bytes a second
SMALLEST_SAMPLE_BYTES = 500  # Fewer say more about the round trip than about the rate.
SHORTEST_SAMPLE_SECONDS = 1e-6
ROUND_TRIPS_IN_FLIGHT = 1.5  # This is more than the path holds, so that the rate can grow.
QUEUE_SECONDS = 0.5  # of backlog that may wait on the path, ahead of the next present value
LOAD_MARGIN = 2  # The bytes in flight may take this many times as long as the rate says.


class LinkEstimator:
    """One client's estimates, which outlast its connections.

    `neighbour` is the estimator of another client on the same path. An answer may have to wait
    behind what that client has in flight.
    """

    def __init__(self, timeout_seconds: float) -> None:
        self.neighbour: LinkEstimator | None = None
        self.bytes_in_flight = 0
        self.bytes_per_second = ASSUMED_RATE
        self._is_rate_measured = False
        self._shortest_round_trip: float | None = None
        self._timeout_seconds = timeout_seconds

    def sample_round_trip(self, seconds: float) -> None:
        """Note that an answer took this long to come."""
        if self._shortest_round_trip is None or seconds < self._shortest_round_trip:
            self._shortest_round_trip = seconds

    def sample_rate(self, confirmed_bytes: int, seconds: float) -> None:
        """Note that the broker has confirmed so many bytes in so many seconds."""
        if confirmed_bytes < SMALLEST_SAMPLE_BYTES:
            return

        rate = confirmed_bytes / max(seconds, SHORTEST_SAMPLE_SECONDS)
        rate = max(rate, LOWEST_RATE)
        if self._is_rate_measured and rate > self.bytes_per_second:
            # A narrowing is believed at once, and a widening only by degrees.
            rate = (self.bytes_per_second + rate) / 2
        self.bytes_per_second = rate
        self._is_rate_measured = True

    def forget(self) -> None:
        """Start again after a silence, which may only mean that the path has narrowed."""
        self.bytes_per_second = min(self.bytes_per_second, ASSUMED_RATE)
        self._is_rate_measured = False
        self._shortest_round_trip = None

    @property
    def round_trip_seconds(self) -> float:
        """The shortest round trip that has been seen, or 0 before the first."""
        if self._shortest_round_trip is None:
            return 0.0
        # One that is longer than this is more likely to be a queue than a distance.
        return min(self._shortest_round_trip, self._timeout_seconds / 2)

    def budget_bytes(self) -> float:
        """Return how many bytes to keep in flight."""
        seconds = ROUND_TRIPS_IN_FLIGHT * self.round_trip_seconds + QUEUE_SECONDS
        return self.bytes_per_second * seconds

    def load_seconds(self) -> float:
        """Return how long the path needs for this client's bytes in flight."""
        return self.bytes_in_flight / self.bytes_per_second

    def patience_seconds(self) -> float:
        """Return how long an answer may take, behind all that the gateway has in flight."""
        load_seconds = self.load_seconds()
        if self.neighbour is not None:
            load_seconds += self.neighbour.load_seconds()
        return self._timeout_seconds + self.round_trip_seconds + LOAD_MARGIN * load_seconds
