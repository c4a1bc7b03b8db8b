"""Readiness and watchdog messages for systemd, as sd_notify(3) defines them."""

import contextlib
import os
import socket
import time


class Systemd:
    """Does nothing when the agent was not started by systemd."""

    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        watchdog = os.environ.get("WATCHDOG_USEC", "")
        self.alive_seconds = int(watchdog) / 4e6 if watchdog.isdigit() else float("inf")
        self._alive_at = 0.0

    def notify(self, message: str) -> None:
        if self._address:
            with (
                contextlib.suppress(OSError),
                socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel,
            ):
                channel.setblocking(False)
                channel.sendto(message.encode(), self._address)

    def alive(self) -> None:
        if time.monotonic() - self._alive_at >= self.alive_seconds:
            self._alive_at = time.monotonic()
            self.notify("WATCHDOG=1")
