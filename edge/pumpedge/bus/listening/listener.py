"""A bus that has a master already. Its thread only reads: nothing here can send."""

import threading
import time
from collections.abc import Callable

from pumpedge.bus.errors import LineDown
from pumpedge.bus.listening.findings import Finding
from pumpedge.bus.listening.hearing import Hearing
from pumpedge.bus.listening.overheard_points import OverheardPoints
from pumpedge.bus.listening.tally import CAUSE_WORDS, Tally
from pumpedge.bus.readings.points import NEVER, BusPoint
from pumpedge.bus.transport.line import REOPEN_SECONDS, Line
from pumpedge.station.settings import Settings

LOOK_SECONDS = 0.05  # the longest that one look at the line waits for a byte
GATHER_SECONDS = 0.02  # between looks; a saturated line then wakes the thread seldom
DEAD_CONNECTION_SECONDS = 60  # A connection that is silent for this long is made anew.


class Listener:
    """Stores what it overhears in the points of one bus, and counts it in `tally`.

    It holds `lock` meanwhile, and so must whoever reads those, or asks why a point is unheard.
    `on_finding` is told of all that is found, whether or not it concerns a point.
    `failure` says why the line cannot be used, and is None while it can.
    `in_step_at` is the monotonic time from which all of a sound line is heard, once it is open.
    """

    def __init__(
        self,
        settings: Settings,
        bus_name: str,
        points: list[BusPoint],
        lock: threading.Lock,
        on_finding: Callable[[Finding], None] | None = None,
    ) -> None:
        self._settings = settings
        self._bus_name = bus_name
        self._bus = settings["bus"][bus_name]
        self._lock = lock
        self._on_finding = on_finding
        self._line = Line(self._bus)

        self.points = OverheardPoints(settings, bus_name, points)
        self.tally = Tally()
        self.failure: LineDown | None = None
        self.in_step_at = float("inf")
        self.bytes_at = NEVER  # when the last bytes came that were of the present

        self._stopping = threading.Event()
        self._start()

    def _start(self) -> None:
        name = f"bus {self._bus_name}"
        self._thread = threading.Thread(target=self._run, name=name, daemon=True)
        self._thread.start()

    def restart_if_dead(self) -> None:
        if not self._thread.is_alive():  # Python has logged why.
            self._line.close()
            self._start()

    def close(self) -> None:
        self._stopping.set()
        self._thread.join()
        self._line.close()

    def _run(self) -> None:
        while not self._stopping.is_set():
            try:
                self._listen()
            except LineDown as error:
                self.failure = error
            except OSError as error:
                self.failure = self._line.fail(error)
            self._stopping.wait(REOPEN_SECONDS)

    def _listen(self) -> None:
        transport = self._line.open()
        opened_at = time.monotonic()
        hearing = Hearing(self._settings, self._bus_name, opened_at)
        self.in_step_at = min(self.in_step_at, hearing.in_step_at)
        self.failure = None

        last_data_at = opened_at
        while not self._stopping.wait(GATHER_SECONDS):
            data = transport.receive(LOOK_SECONDS)
            now = time.monotonic()

            if data:
                last_data_at = now
            elif self._bus["host"] and now - last_data_at > DEAD_CONNECTION_SECONDS:
                raise TimeoutError("nothing is heard")

            findings = list(hearing.hear(data, now))
            self._take(findings, hearing.new_bytes_at)

    def _take(self, findings: list[Finding], bytes_at: float) -> None:
        with self._lock:
            self.bytes_at = max(self.bytes_at, bytes_at)
            for finding in findings:
                self.tally.add(finding)
                self.points.take(finding)
                if self._on_finding:
                    self._on_finding(finding)

    def may_hold_commands(self, now: float) -> bool:
        """Return whether an input has only a written value, and a read may yet say otherwise."""
        return now < self.in_step_at and bool(self.points.only_written)

    def is_never_requested(self, point: BusPoint, since: float) -> bool:
        """Return whether frames have been understood `since`, and none ever named a point."""
        if self.failure or self.tally.frame_at < since:
            return False
        return not self.tally.subjects_holding(point)

    def explain_unheard(self, point: BusPoint, since: float, called: str) -> str:
        """Say why a point has not been heard since the monotonic time `since`.

        `called` is the word to use for the point: its name, or "it".
        """
        if self.failure:
            return str(self.failure)
        if self.tally.dropped_at > since:
            return "traffic has come too fast to be of the present; if that goes on, check baud"
        if self.bytes_at < since:
            return "nothing is heard on the line"
        if self.tally.frame_at < since:
            return "no frame is understood; check baud, parity and framing"
        if self.is_never_requested(point, since):
            return f"the master never reads {called}"
        return self._explain_unused(point, called)

    def _explain_unused(self, point: BusPoint, called: str) -> str:
        watch = self.points.watches.get(point)
        if watch and watch.selector:
            return f"{called} seems to follow what the master writes to {watch.selector}"
        if point in self.points.refusals:
            return str(self.points.refusals[point])

        words = f"no sure reply with {called} is heard"
        cause = self.tally.last_cause(point)
        return f"{words}: {CAUSE_WORDS[cause]}" if cause else words
