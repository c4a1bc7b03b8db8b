"""Readiness and watchdog messages for systemd, as sd_notify(3) defines them."""

import contextlib
import math
import os
import socket
import time

FEEDS_PER_WATCHDOG_PERIOD = 4


class Systemd:
    """Talks to systemd. It does nothing when the agent was not started by systemd.

    `feed_seconds` is how often `feed_watchdog` must be called.
    """

    def __init__(self) -> None:
        self._address = os.environ.get("NOTIFY_SOCKET", "")
        if self._address.startswith("@"):  # An abstract socket's name starts with a zero byte.
            self._address = "\0" + self._address.removeprefix("@")

        self.feed_seconds = math.inf
        watchdog_microseconds = os.environ.get("WATCHDOG_USEC", "")
        if watchdog_microseconds.isdigit():
            self.feed_seconds = int(watchdog_microseconds) / 1e6 / FEEDS_PER_WATCHDOG_PERIOD
        self._fed_at = 0.0

    def report_ready(self) -> None:
        self._notify("READY=1")

    def report_stopping(self) -> None:
        self._notify("STOPPING=1")

    def feed_watchdog(self) -> None:
        """Tell systemd that the agent is alive, if that is due."""
        now = time.monotonic()
        if now - self._fed_at >= self.feed_seconds:
            self._fed_at = now
            self._notify("WATCHDOG=1")

    def _notify(self, message: str) -> None:
        if not self._address:
            return
        with (
            contextlib.suppress(OSError),
            socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel,
        ):
            channel.setblocking(False)
            channel.sendto(message.encode(), self._address)
