"""A bus that has a master already. Its thread only reads: nothing here can send."""

import threading
import time
from collections.abc import Callable

from pumpedge.bus.blocks import FUNCTIONS, Block
from pumpedge.bus.devices import find_device_table
from pumpedge.bus.errors import LineDown, Refused
from pumpedge.bus.listening.pairs import LATE_SECONDS, Pair, PairMatcher
from pumpedge.bus.listening.traffic import MAX_KNOWN_REQUESTS, FrameFinder, Request
from pumpedge.bus.polling.timeouts import LATE_REPLY_TIMEOUTS
from pumpedge.bus.readings.points import NEVER, BusPoint
from pumpedge.bus.transport.line import REOPEN_SECONDS, Line
from pumpedge.station.settings import Settings

QUIET_SECONDS = 0.1  # With no byte for this long, the line has gone quiet.
GATHER_SECONDS = 0.02  # between reads; a saturated line then wakes the thread seldom
STALL_SECONDS = 1.0  # Bytes that may have waited this long to be read are of no known age.
DEAD_CONNECTION_SECONDS = 60  # A connection that is silent for this long is made anew.

_TABLES = {function: table for table, function in FUNCTIONS.items()}


def _late_reply_seconds(settings: Settings, bus_name: str, points: list[BusPoint]) -> float:
    """Return how long a reply may follow a request that the master has given up on."""
    longest_timeout = settings["bus"][bus_name]["timeout_seconds"]
    for point in points:
        table = find_device_table(settings, bus_name, point.device)
        if table and table["timeout_seconds"]:
            longest_timeout = max(longest_timeout, table["timeout_seconds"])
    return max(LATE_SECONDS, LATE_REPLY_TIMEOUTS * longest_timeout)


class Listener:
    """Stores what it overhears in the points of one bus, while it holds `lock`.

    `on_pair` is told of every read, whether or not a point lies in it.
    `failure` says why the line cannot be used, and is None while it can.
    """

    def __init__(
        self,
        settings: Settings,
        bus_name: str,
        points: list[BusPoint],
        lock: threading.Lock,
        on_pair: Callable[[Block, Pair], None] | None = None,
    ) -> None:
        self._bus_name = bus_name
        self._bus = settings["bus"][bus_name]
        self._points = [point for point in points if point.bus == bus_name]
        self._lock = lock
        self._on_pair = on_pair

        self._line = Line(self._bus)
        self._matcher = PairMatcher(_late_reply_seconds(settings, bus_name, self._points))
        self._requests: set[Request] = set()
        self._blocks: dict[Request, Block] = {}
        self._refusals: dict[BusPoint, Refused] = {}

        self.failure: LineDown | None = None
        self.bytes_at = NEVER  # when the last bytes came
        self._frame_at = NEVER  # when the last frame was understood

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
        frames = FrameFinder(self._bus["framing"])
        self.failure = None
        self._matcher.interrupt()
        opened_at = time.monotonic()
        now = opened_at

        while not self._stopping.wait(GATHER_SECONDS):
            last_read_at = now
            data = transport.receive(QUIET_SECONDS)
            now = time.monotonic()

            if now - last_read_at > STALL_SECONDS:
                while transport.receive(0):
                    pass
                data = b""
                frames = FrameFinder(self._bus["framing"])
                self._matcher.interrupt()

            silent_seconds = now - max(self.bytes_at, opened_at)
            if data:
                self.bytes_at = now
            elif self._bus["host"] and silent_seconds > DEAD_CONNECTION_SECONDS:
                raise TimeoutError("nothing is heard")

            for frame in frames.feed(data, now):
                self._frame_at = now
                if isinstance(frame.content, Request) and len(self._requests) < MAX_KNOWN_REQUESTS:
                    self._requests.add(frame.content)
                pair = self._matcher.take(frame)
                if pair and pair.request.is_read:
                    self._store(pair)

    def _store(self, pair: Pair) -> None:
        block = self._block_of(pair.request)
        with self._lock:
            if pair.reply.exception_code is None:
                block.store(pair.reply.data, pair.heard_at)
            else:
                self._note_refusal(block, Refused(pair.reply.exception_code))

        if self._on_pair:
            self._on_pair(block, pair)

    def _note_refusal(self, block: Block, refusal: Refused) -> None:
        if refusal.is_busy:
            return
        for point in block.points:
            point.heard_at = NEVER  # The last reading no longer stands.
            self._refusals[point] = refusal

    def _block_of(self, request: Request) -> Block:
        if request in self._blocks:
            return self._blocks[request]

        table = _TABLES[request.function]
        block = Block(self._bus_name, request.device, table, request.address, request.quantity)
        block.points = [point for point in self._points if block.holds(point)]
        if len(self._blocks) < MAX_KNOWN_REQUESTS:
            self._blocks[request] = block
        return block

    def requested_blocks(self) -> list[Block]:
        """Return the blocks that the master has been heard to ask for, device by device."""
        requests = self._requests.copy()  # The listening thread may be adding to the set.
        return [self._block_of(request) for request in sorted(requests) if request.is_read]

    def is_never_requested(self, point: BusPoint, since: float) -> bool:
        """Return whether frames have been understood `since`, and none ever asked for a point."""
        if self.failure or self._frame_at < since:
            return False
        return not any(point in block.points for block in self.requested_blocks())

    def explain_unheard(self, point: BusPoint, since: float, called: str) -> str:
        """Say why a point has not been heard since the monotonic time `since`.

        `called` is the word to use for the point: its name, or "it".
        """
        if self.failure:
            return str(self.failure)
        if self.bytes_at < since:
            return "nothing is heard on the line"
        if self._frame_at < since:
            return "no frame is understood; check baud, parity and framing"
        if self.is_never_requested(point, since):
            return f"the master never reads {called}"
        if not point.was_heard and point in self._refusals:
            return str(self._refusals[point])
        return f"no sure reply with {called} is heard"
