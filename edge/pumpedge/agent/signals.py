"""The signals that stop and reload the agent. A handler only notes its signal, for the loop."""

import os
import select
import signal
from types import FrameType

_WAKE_UP_BYTES = 64  # Each signal writes one to the pipe.


class Signals:
    """Takes over SIGTERM, SIGINT and SIGHUP. Only the main thread can make one."""

    def __init__(self) -> None:
        self.stop_requested = False
        self.reload_requested = False

        self._wake_up, write_end = os.pipe()
        os.set_blocking(write_end, False)
        signal.set_wakeup_fd(write_end)

        signal.signal(signal.SIGTERM, self._request_stop)
        signal.signal(signal.SIGINT, self._request_stop)
        signal.signal(signal.SIGHUP, self._request_reload)

    def _request_stop(self, _number: int, _frame: FrameType | None) -> None:
        self.stop_requested = True

    def _request_reload(self, _number: int, _frame: FrameType | None) -> None:
        self.reload_requested = True

    def sleep(self, seconds: float) -> None:
        """Sleep for up to `seconds`, and wake at once for a signal."""
        if seconds <= 0:
            return
        readable, _, _ = select.select([self._wake_up], [], [], seconds)
        if readable:
            os.read(self._wake_up, _WAKE_UP_BYTES)
