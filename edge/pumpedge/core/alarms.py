"""Alarms that go by elapsed time, so that their settings suit any polling period."""

from .arrays import INFINITY, floats

SLOTS = 12


class Lasting:
    """Raised, and cleared again, only once the evidence has lasted `seconds`."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self.raised = False
        self.lasted = -1.0  # Negative while nothing speaks for a change.

    def update(self, to_raise: bool, to_clear: bool, seconds: float) -> None:
        """Skip the call while there is no evidence either way, and the state stands."""
        if to_clear if self.raised else to_raise:
            self.lasted = 0.0 if self.lasted < 0 else self.lasted + seconds
            if self.lasted >= self._seconds:
                self.raised, self.lasted = not self.raised, -1.0
        else:
            self.lasted = -1.0


class Slug:
    """Head that falls while flow rises. A change of pump speed moves both the same way."""

    def __init__(
        self, window: float, head_drop: float, flow_rise: float, least_rise: float
    ) -> None:
        self._least_rise = least_rise  # A share of next to no flow is no rise.
        self._window, self._head_share, self._flow_share = window, 1 - head_drop, 1 + flow_rise
        # A ring of recent polls with the main obstructed, a twelfth of the window apart or more.
        self._age, self._head, self._flow = floats(SLOTS, INFINITY), floats(SLOTS), floats(SLOTS)
        self._newest = 0
        self._hold = 0.0
        self.raised = False

    def update(self, head: float, flow: float, obstructed: bool, seconds: float) -> None:
        """`head` and `flow` may be NaN. The last poll counts even if it is outside the window."""
        ages, seen = self._age, False
        for i in range(SLOTS):
            recent = ages[i] == 0 or ages[i] + seconds <= self._window
            ages[i] = ages[i] + seconds if recent else INFINITY
            if recent and head <= self._head_share * self._head[i]:
                earlier = self._flow[i]
                seen = seen or flow >= max(self._flow_share * earlier, earlier + self._least_rise)
        self._hold = self._window / 3 if seen else max(0.0, self._hold - seconds)
        self.raised = self._hold > 0
        if obstructed and ages[self._newest] >= self._window / SLOTS:
            i = self._newest = (self._newest + 1) % SLOTS
            ages[i], self._head[i], self._flow[i] = 0.0, head, flow

    def forget(self) -> None:
        """When earlier polls can no longer be compared with."""
        for i in range(SLOTS):
            self._age[i] = INFINITY
