"""Whether the primary host is online, by the messages on its STATE topic."""

import json
import math


class PrimaryHost:
    """What one connection has heard of the host. A node that has none never waits for one."""

    def __init__(self, is_configured: bool) -> None:
        self.is_online = not is_configured
        self._timestamp = -math.inf  # of the newest STATE

    def take_state(self, payload: bytes) -> None:
        """Take a STATE message. One that is malformed changes nothing."""
        try:
            state = json.loads(payload)
            is_online = state["online"]
            # A death that is older than the host's last birth is a late will, and is ignored.
            is_newest = state["timestamp"] >= self._timestamp
        except (ValueError, KeyError, TypeError, RecursionError):
            return

        if isinstance(is_online, bool) and is_newest:
            self.is_online = is_online
            self._timestamp = state["timestamp"]
