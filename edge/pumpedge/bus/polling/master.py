"""One bus's master: one request at a time, on a line that comes and goes.

An RTU or ASCII reply does not say which request it answers. So after any request that went
unanswered, and after opening the line, it is left alone until a late reply must have come and gone.
One that is later still is caught by asking again, as `overdue` says. Whatever else is heard goes to
a detector, which looks for another master.
"""

from pumpedge.bus.errors import Contended, Refused, Unconfirmed
from pumpedge.bus.framing.tcp import LAST_TRANSACTION
from pumpedge.bus.polling.overdue import OverdueReplies
from pumpedge.bus.polling.timeouts import GatewayQueue, Timeouts
from pumpedge.bus.polling.timing import character_seconds, request_gap_seconds
from pumpedge.bus.readings.points import NEVER

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from pumpedge.bus.blocks import Block
    from pumpedge.bus.framing.exchange import Exchange
    from pumpedge.bus.listening.second_master import SecondMasterDetector
    from pumpedge.bus.transport.descriptor import Transport
    from pumpedge.bus.transport.line import Line
    from pumpedge.station.settings import Settings

DEAD_CONNECTION_REQUESTS = 3  # After this many go unanswered, a TCP connection is made anew,
YOUNG_CONNECTION_SECONDS = 5.0  # unless it is so new that the device may still be deaf.
MAX_NOISE_BYTES = 4096  # With this many and no reply among them, a request has failed.
# Noise before a request is waited out for as long as this many unanswered requests would take.
MAX_NOISE_FAILURES = 2
MAX_DISAGREEMENTS = 2  # One may come of a late reply, and one of a value that has just changed.
WAKING_SECONDS = 0.0002  # A sleep ends about this late, so the last of a silence is spent awake.


class Master:
    """Reads blocks from one bus. The next request waits for the monotonic time `free_at`.

    It is handed all that depends on the machine. `clock` gives monotonic seconds. `make_exchange`
    takes the framing and a block. `make_detector` takes the framing and the seconds within which a
    reply may still come, and is first called when something unexpected is heard.
    """

    def __init__(
        self,
        settings: "Settings",
        bus_name: str,
        line: "Line",
        clock: "Callable[[], float]",
        make_exchange: "Callable[[str, Block], Exchange]",
        make_detector: "Callable[[str, float], SecondMasterDetector]",
    ) -> None:
        bus = settings["bus"][bus_name]
        self._bus = bus
        self._line = line
        self._clock = clock
        self._make_exchange = make_exchange
        self._make_detector = make_detector

        self.timeouts = Timeouts(settings, bus_name)
        self._replies_are_numbered = bus["framing"] == "tcp"  # Each one names its request.
        self._character_seconds = character_seconds(bus) if bus["port"] else 0.0
        self._gap_seconds = request_gap_seconds(bus)

        self._exchanges: dict[Block, Exchange] = {}
        self._detector: SecondMasterDetector | None = None
        self._gateway_queue = GatewayQueue()
        self._overdue = OverdueReplies(self.timeouts.late_seconds())
        self._transaction = 0
        self._unanswered_in_a_row = 0
        self._closed_with_no_reply_owed = False
        self._reply_lost_at = NEVER  # A reply to this master may be astray since then.
        self._opened_at = NEVER
        self.free_at = NEVER

    @property
    def is_contended(self) -> bool:
        """Whether another master has lately been heard on the line."""
        return self._detector is not None and self._detector.is_present(self._clock())

    def open(self) -> "Transport":
        """Return the line's transport, after opening it if need be. Raises LineDown."""
        if self._line.transport:
            return self._line.transport

        transport = self._line.open()
        self._opened_at = self._clock()

        wait_seconds = self._bus["connect_delay_seconds"]
        if not self._replies_are_numbered and not self._closed_with_no_reply_owed:
            wait_seconds = max(wait_seconds, self.timeouts.failure_seconds())
            self._reply_lost_at = self._opened_at
        self.free_at = self._opened_at + wait_seconds
        return transport

    def close(self) -> None:
        self._line.close()
        self._unanswered_in_a_row = 0
        self._closed_with_no_reply_owed = False

    def end_poll(self) -> None:
        """Hang up until the next poll, unless the bus keeps its connection."""
        if self._line.transport and not self._bus["keep_connection"]:
            was_last_answered = self._unanswered_in_a_row == 0
            self.close()
            self._closed_with_no_reply_owed = was_last_answered

    def read(self, block: "Block") -> bytes:
        """Return the data of one block. Raises a BusError."""
        try:
            return self._ask_until_sure(block)
        except OSError as error:
            self.close()
            raise self._line.fail(error) from None

    def listen(self, seconds: float) -> None:
        """Send nothing for a while, so that another master can be heard. Raises a BusError."""
        if self._replies_are_numbered:
            return

        transport = self.open()
        self.free_at = self._clock() + seconds
        try:
            self._wait_for_free_line(transport, device=None)
        except OSError as error:
            raise self._line.fail(error) from None

    def _ask_until_sure(self, block: "Block") -> bytes:
        """Ask until so many replies in a row agree that they cannot all be late ones."""
        debt = self._overdue.debt_of(block)
        overdue_count, pause_from = debt.count_for(block, self._clock())
        self.free_at = max(self.free_at, pause_from + self.timeouts.reply_seconds(block.device))

        data = self._ask_with_reconnect(block)
        repeats = 0
        disagreements = 0
        while repeats < overdue_count and disagreements <= MAX_DISAGREEMENTS:
            earlier = data
            data = self._ask_with_reconnect(block)
            if data == earlier:
                repeats += 1
            else:
                repeats = 0
                disagreements += 1

        if overdue_count:
            debt.note_checked()
        if repeats < overdue_count:
            raise Unconfirmed
        if disagreements:
            debt.note_outvoted(self._clock())
        return data

    def _ask_with_reconnect(self, block: "Block") -> bytes:
        """Ask, and after a hang-up ask once more. Many TCP devices drop an idle connection."""
        was_open = self._line.transport is not None
        try:
            return self._ask(block)
        except OSError as error:
            if not (was_open and self._line.is_hang_up(error)):
                raise

        self.close()
        return self._ask(block)

    def _ask(self, block: "Block") -> bytes:
        transport = self.open()
        if block not in self._exchanges:
            self._exchanges[block] = self._make_exchange(self._bus["framing"], block)
        exchange = self._exchanges[block]

        self._transaction = self._transaction % LAST_TRANSACTION + 1
        request = exchange.request(self._transaction)
        if not self._replies_are_numbered or self.free_at > self._clock():
            self._wait_for_free_line(transport, block.device)
        transport.send(request)

        # The time-out is the device's own; the frames' time on the wire comes on top.
        wire_seconds = (len(request) + exchange.reply_size) * self._character_seconds
        sent_at = self._clock() + wire_seconds
        return self._await_reply(transport, block, exchange, sent_at)

    def _await_reply(
        self, transport: "Transport", block: "Block", exchange: "Exchange", sent_at: float
    ) -> bytes:
        turn_at = self._gateway_queue.turn_at(block.device, sent_at)
        deadline = turn_at + self.timeouts.reply_seconds(block.device)

        received = b""
        while len(received) < MAX_NOISE_BYTES:
            seconds_left = deadline - self._clock()
            if seconds_left <= 0:
                break
            received += transport.receive(seconds_left)
            self.free_at = self._clock() + self._gap_seconds

            try:
                data = exchange.find_data(received)
            except Refused:
                self._note_answer(block)
                self._overdue.note_refusal(block, self._clock())
                self._check_ownership(block, received, is_as_expected=False)
                raise

            if data is not None:
                self._note_answer(block)
                is_only_the_reply = len(received) == exchange.reply_size
                self._check_ownership(block, received, is_as_expected=is_only_the_reply)
                return data

        self._note_silence(block, sent_at)
        self._check_ownership(block, received, is_as_expected=not received)
        raise exchange.diagnose(received)

    def _note_answer(self, block: "Block") -> None:
        self._unanswered_in_a_row = 0
        self._gateway_queue.note_answer(block.device)
        self._overdue.debt_of(block).note_answer(self._clock())

    def _note_silence(self, block: "Block", sent_at: float) -> None:
        """Take note that a request got no reply, though other bytes may have come."""
        device = block.device
        self._reply_lost_at = self._clock()
        self._unanswered_in_a_row += 1
        if not self._replies_are_numbered:
            self._overdue.debt_of(block).note_silence(self._reply_lost_at)
            self.free_at = sent_at + self.timeouts.failure_seconds(device)

        if self._bus["host"]:
            self._gateway_queue.note_silence(device, sent_at, self._unanswered_in_a_row)
            if self._connection_seems_dead(sent_at):
                self.close()

    def _connection_seems_dead(self, sent_at: float) -> bool:
        is_old = sent_at - self._opened_at > YOUNG_CONNECTION_SECONDS
        return is_old and self._unanswered_in_a_row >= DEAD_CONNECTION_REQUESTS

    def _check_ownership(self, block: "Block", received: bytes, is_as_expected: bool) -> None:
        """Raise Contended if what was received may belong to another master's request.

        `is_as_expected` says that it was just the reply, or nothing at all.
        """
        if self._replies_are_numbered:
            return
        if is_as_expected and not self.is_contended:
            return
        if not self._ensure_detector().is_reply_ours(block, received, self._clock()):
            raise Contended

    def _ensure_detector(self) -> "SecondMasterDetector":
        if self._detector is None:
            late_seconds = self.timeouts.failure_seconds()
            self._detector = self._make_detector(self._bus["framing"], late_seconds)
        return self._detector

    def _wait_for_free_line(self, transport: "Transport", device: int | None) -> None:
        """Take all that arrives until `device` may be asked, but do not wait out endless noise."""
        give_up_at = None
        while True:
            data = self._receive_until_clear(transport, device)
            if not data and self._detector is None:
                return

            now = self._clock()
            if give_up_at is None:
                patience_seconds = MAX_NOISE_FAILURES * self.timeouts.failure_seconds()
                give_up_at = max(self.free_at, now) + patience_seconds

            if not self._replies_are_numbered:
                self._ensure_detector().overhear(data, now, self._reply_lost_at)

            if data:
                self.free_at = max(self.free_at, now + self._gap_seconds)
            elif self._ensure_detector().clear_at(device) <= now:
                return

            if now > give_up_at:
                if self.is_contended:
                    raise Contended
                return

    def _receive_until_clear(self, transport: "Transport", device: int | None) -> bytes:
        """Return the first bytes that come, or none once the line is due to be clear."""
        clear_at = self.free_at
        if self._detector:
            clear_at = max(clear_at, self._detector.clear_at(device))

        while True:
            data = transport.receive(max(0.0, clear_at - WAKING_SECONDS - self._clock()))
            if data or self._clock() >= clear_at:
                return data
