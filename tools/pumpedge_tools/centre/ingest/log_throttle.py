"""Limiting a warning that every message of a flood might otherwise give."""

import time


class LogThrottle:
    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._quiet_until: dict[str | None, float] = {}

    def allows(self, subject: str | None = None) -> bool:
        """Return whether to log about a subject now. If so, it is then kept quiet for a while."""
        now = time.monotonic()
        if now < self._quiet_until.get(subject, now):
            return False
        self._quiet_until[subject] = now + self._seconds
        return True
