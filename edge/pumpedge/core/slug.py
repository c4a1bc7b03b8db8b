"""Detects a slug of air leaving a force main: the head falls while the flow rises.

A change of pump speed moves head and flow the same way, and so is never taken for a slug.
"""

from .arrays import INFINITY, floats
from .hints import ForceMainTable

SLOTS = 12  # Earlier polls are kept in a ring of this size, spread over the window.


class SlugDetector:
    """Compares each poll with the recent ones in which the main was obstructed.

    The flow must rise by `least_flow_rise` too, since a share of next to no flow is no rise.
    """

    def __init__(self, force_main: ForceMainTable, least_flow_rise: float) -> None:
        self._window_seconds = force_main["slug_seconds"]
        self._head_ratio = 1 - force_main["slug_head_drop_percent"] / 100
        self._flow_ratio = 1 + force_main["slug_flow_rise_percent"] / 100
        self._least_flow_rise = least_flow_rise

        self._ages = floats(SLOTS, INFINITY)  # An empty slot is infinitely old.
        self._heads = floats(SLOTS)
        self._flows = floats(SLOTS)
        self._newest = 0

        self._hold_seconds = 0.0
        self.raised = False

    def update(self, head: float, flow: float, obstructed: bool, seconds: float) -> None:
        """Take one poll. `head` and `flow` are NaN where they are unknown."""
        if self._age_and_compare(head, flow, seconds):
            self._hold_seconds = self._window_seconds / 3
        else:
            self._hold_seconds = max(0.0, self._hold_seconds - seconds)
        self.raised = self._hold_seconds > 0

        if obstructed and self._ages[self._newest] >= self._window_seconds / SLOTS:
            self._newest = (self._newest + 1) % SLOTS
            self._ages[self._newest] = 0.0
            self._heads[self._newest] = head
            self._flows[self._newest] = flow

    def _age_and_compare(self, head: float, flow: float, seconds: float) -> bool:
        """Age the earlier polls, and return whether this one shows a slug against any of them."""
        ages = self._ages
        is_slug = False
        for slot in range(SLOTS):
            # The previous poll still has an age of 0. It counts even if polls are a window apart.
            if ages[slot] > 0 and ages[slot] + seconds > self._window_seconds:
                ages[slot] = INFINITY
                continue

            ages[slot] += seconds
            if head <= self._head_ratio * self._heads[slot]:
                earlier = self._flows[slot]
                if flow >= max(self._flow_ratio * earlier, earlier + self._least_flow_rise):
                    is_slug = True
        return is_slug

    def forget(self) -> None:
        """Drop the earlier polls, when later ones cannot be compared with them."""
        for slot in range(SLOTS):
            self._ages[slot] = INFINITY
