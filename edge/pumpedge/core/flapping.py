"""Detects flags that a ripple turns on and off, so that they do not fill the journal.

A flag's rise is always recorded at once. While flags flap, their clearing is not.
"""

from .arrays import INFINITY
from .flags import (
    FLOW_WHILE_STOPPED,
    OF_HEADWATER,
    OF_TAILWATER,
    OUTSIDE_RANGE,
    OVERSPEED,
    REVERSE_HEAD,
    REVERSE_ROTATION,
    SHUT_OFF,
)

CAN_FLAP = (
    REVERSE_HEAD
    | OUTSIDE_RANGE
    | OVERSPEED
    | SHUT_OFF
    | REVERSE_ROTATION
    | FLOW_WHILE_STOPPED
    | OF_HEADWATER.disagree
    | OF_TAILWATER.disagree
)
CALM_SECONDS = 60


def only_flapping_cleared(before: int, after: int) -> bool:
    """Return whether two masks differ in nothing but flags that can flap, and have cleared."""
    risen = after & ~before
    cleared = before & ~after
    return not risen and not cleared & ~CAN_FLAP


class FlapDetector:
    """Flags are `flapping` while they rise less than CALM_SECONDS apart."""

    def __init__(self) -> None:
        self._last_flags = 0
        self._seconds_since_rise = INFINITY
        self.flapping = False

    def update(self, flags: int, seconds: float) -> None:
        """Take the station's flags, `seconds` after the last ones."""
        self._seconds_since_rise += seconds
        risen = flags & ~self._last_flags
        if risen & CAN_FLAP:
            self.flapping = self._seconds_since_rise < CALM_SECONDS
            self._seconds_since_rise = 0.0
        elif self._seconds_since_rise > CALM_SECONDS:
            self.flapping = False
        self._last_flags = flags
