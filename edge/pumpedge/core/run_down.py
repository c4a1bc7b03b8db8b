"""How much flow a stop can still explain.

Water goes on moving after the last pump stops, and a meter's damping shows it for longer still.
But such flow dies away. So it must stay under a ceiling, which starts a little above the flow that
was pumped, follows the meter down, and falls by itself if the meter does not.
"""

HEADROOM = 1.25  # of the ceiling over the flow, for noise and for a meter's lag
# The ceiling halves within these times. The shorter leaves room for a surge that swings through 0.
SHORTEST_HALF_LIFE_SECONDS = 5
LONGEST_HALF_LIFE_SECONDS = 60


class RunDown:
    """`ceiling` is in the unit of the flows that it is given, which are never negative.

    A stop is recorded at once, so in records that are computed again it comes at the very end of
    a step. `record_seconds` is the longest such step, which is not counted as time since the stop.
    """

    def __init__(self, record_seconds: float) -> None:
        self.ceiling = 0.0
        self._record_seconds = record_seconds
        self._was_pumping = False

    def note_pumping(self, flow: float) -> None:
        self.ceiling = HEADROOM * flow
        self._was_pumping = True

    def note_rest(self, flow: float, seconds: float) -> None:
        """Take a poll with no unit pumping, `seconds` after the last. `flow` may be NaN."""
        if self._was_pumping:
            seconds = max(seconds - self._record_seconds, 0.0)
            self._was_pumping = False

        lowest = self.ceiling * 0.5 ** (seconds / SHORTEST_HALF_LIFE_SECONDS)
        self.ceiling *= 0.5 ** (seconds / LONGEST_HALF_LIFE_SECONDS)
        if HEADROOM * flow < self.ceiling:
            self.ceiling = max(HEADROOM * flow, lowest)
