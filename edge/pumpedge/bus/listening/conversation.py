"""Which of another master's replies surely answer which request. No I/O.

A reply does not name its registers, so one rule decides. **A reply counts only if it directly
follows a request that it fits, and could answer no other.** It could answer another for
`late_seconds` after the master has moved on from:

- a look-alike that got no sure reply;
- anything that was not understood, and so may have been a request.

Some bytes read both as the reply that is due and as a request. They are the reply if they come
sooner than the master would give up, or if it then moves on without waiting for a reply to them.
They never are if they make a read that it is known to send. Otherwise they give no value, and only
a reply that follows proves them to have been a request.
"""

from collections.abc import Iterator
from dataclasses import dataclass

from pumpedge.bus.listening.doubts import MAX_DOUBTS, Doubts
from pumpedge.bus.listening.findings import Asked, Cause, Finding, Pair, Unused
from pumpedge.bus.listening.frames import Frame, UnknownBytes
from pumpedge.bus.listening.habits import Habits, remember
from pumpedge.bus.listening.messages import Reply, Request
from pumpedge.bus.listening.remains import Remains
from pumpedge.bus.polling.timeouts import Timeouts
from pumpedge.bus.readings.points import NEVER

SLOWEST_SECONDS = 10.0  # No reply comes later than this after its request.
PROMPT_TIMEOUTS = 0.5  # No master gives up sooner than this share of a device's time-out.
JITTER_SECONDS = 0.05  # An adapter or a network may add this much to the time of any reply.
SLOW_LATENCIES = 2  # A reply is unusually slow if it takes this many times as long as is usual.


@dataclass
class _Turn:
    """The last request, until it is answered or the master moves on."""

    request: Request
    heard_at: float
    is_certain: bool  # Its bytes could not have been a reply.
    is_interrupted: bool = False  # Unknown bytes have come since.


class Conversation:
    """Takes all that is found on a line, in order, from the monotonic time `now`."""

    def __init__(
        self, framing: str, timeouts: Timeouts, character_seconds: float, now: float
    ) -> None:
        self._framing = framing
        self._timeouts = timeouts
        self._character_seconds = character_seconds
        self._late_seconds = timeouts.late_seconds()
        self._slowest_seconds = max(SLOWEST_SECONDS, self._late_seconds)

        self._habits = Habits()
        self._doubts = Doubts(self._habits)
        self._turn: _Turn | None = None
        self._undecided: Frame | None = None  # It is the turn's slow reply, or the next request.
        self._paired_at: dict[Request, float] = {}  # the last reads whose replies counted
        self._unknown: list[Remains] = []  # since the last request
        self._in_step_at = now + self._late_seconds  # Until then, earlier requests may be answered.

    @property
    def awaited(self) -> Request | None:
        """The request whose reply is due."""
        if self._undecided:
            return self._undecided.request
        return self._turn.request if self._turn else None

    def interrupt(self, now: float) -> None:
        """Take note that bytes have been missed until now."""
        if self._turn:
            self._turn.is_interrupted = True
        self._in_step_at = now + self._late_seconds

    def take(self, heard: Frame | UnknownBytes) -> Iterator[Finding]:
        """Yield what follows from the next thing on the line."""
        if self._undecided:
            yield from self._decide(self._undecided, heard)
        if isinstance(heard, UnknownBytes):
            yield from self._take_unknown(heard)
            return

        self._doubts.expire(heard.heard_at)
        turn = self._turn
        if turn and heard.reply and self._is_in_turn(heard.reply, heard.heard_at, turn):
            yield from self._take_fitting(heard, turn)
        elif heard.request:
            yield from self._take_request(heard, Cause.NO_REPLY)
        elif heard.reply:
            yield from self._take_stray_reply(heard.reply, heard.heard_at)

    def _take_stray_reply(self, reply: Reply, now: float) -> Iterator[Finding]:
        """It is late, or its request was missed. Either way, more such replies may follow."""
        self._doubts.add_unheard(now + self._late_seconds, reply.shape.device)
        yield Unused(Cause.OUT_OF_TURN, now)

        if self._unknown:
            self._unknown[-1].account_for(reply.shape)
        elif not self._doubts.is_owed(reply):
            # Nothing was owed, so the device was behind when its last replies were taken.
            for request, paired_at in self._paired_at.items():
                is_recent = now - paired_at < self._late_seconds
                may_be_swapped = not self._habits.has_no_look_alike(request, now)
                if is_recent and may_be_swapped and reply.shape == request.shape:
                    yield Unused(Cause.ONE_TOO_MANY, now, request)

    def _is_in_turn(self, reply: Reply, now: float, turn: _Turn) -> bool:
        return reply.fits(turn.request) and now - turn.heard_at <= self._slowest_seconds

    def _take_fitting(self, frame: Frame, turn: _Turn) -> Iterator[Finding]:
        """Take a frame that fits the turn as its reply, and may also read as a request."""
        request = frame.request
        now = frame.heard_at
        if request is None:
            yield from self._take_answer(frame, turn)
            return

        is_known = request.read and self._habits.is_known(request.function, request.read, now)
        if is_known or turn.is_interrupted:  # After unknown bytes, the reply may have come already.
            yield from self._take_request(frame, Cause.NO_REPLY)
        elif self._is_prompt(turn, frame.size, now):
            yield from self._take_answer(frame, turn)
        else:
            self._undecided = frame

    def _decide(self, frame: Frame, following: Frame | UnknownBytes) -> Iterator[Finding]:
        """Take a slow frame that has two readings, by what follows it."""
        turn = self._turn
        assert turn
        self._undecided = None

        if not turn.is_interrupted and self._has_moved_on(turn, frame, following):
            yield from self._take_answer(frame, turn)
        else:
            yield from self._take_request(frame, Cause.MAY_BE_REQUEST)

    def _has_moved_on(self, turn: _Turn, frame: Frame, following: Frame | UnknownBytes) -> bool:
        """Return whether the master asked again too soon to have waited for a reply to `frame`."""
        assert frame.request
        if not isinstance(following, Frame) or following.request is None:
            return False

        reply = following.reply
        if reply and (reply.fits(frame.request) or self._doubts.is_owed(reply)):
            return False

        wait = following.heard_at - frame.heard_at - following.size * self._character_seconds
        return wait < self._latency(turn, frame.size, frame.heard_at) / 2

    def _latency(self, turn: _Turn, size: int, now: float) -> float:
        """Return the silence between a request and `size` bytes that have just come."""
        return now - turn.heard_at - size * self._character_seconds

    def _is_prompt(self, turn: _Turn, size: int, now: float) -> bool:
        """Return whether the master surely still waited. It waits as long as any device takes."""
        device = turn.request.device
        timeout = self._timeouts.reply_seconds(device)
        latency = self._latency(turn, size, now)
        if latency <= PROMPT_TIMEOUTS * timeout:
            return True
        seen_to_wait = self._habits.longest_latency(now) + JITTER_SECONDS
        return latency <= min(seen_to_wait, timeout - JITTER_SECONDS)

    def _take_unknown(self, unknown: UnknownBytes) -> Iterator[Finding]:
        remains = Remains(unknown.data, unknown.heard_at, self._framing)
        turn = self._turn
        if turn:
            turn.is_interrupted = True
            if self._is_prompt(turn, len(unknown.data), unknown.heard_at):
                remains.note_reply_due(turn.request)

        if len(self._unknown) < MAX_DOUBTS:
            self._unknown.append(remains)
        else:
            self._unknown[-1] = remains
        yield Unused(Cause.UNKNOWN_BYTES, unknown.heard_at, byte_count=len(unknown.data))

    def _take_request(self, frame: Frame, cause: Cause) -> Iterator[Finding]:
        """The master has moved on. `cause` says what became of its last request, if that waits."""
        assert frame.request
        now = frame.heard_at
        turn = self._turn
        if turn:
            self._doubts.add_owed(turn.request, self._doubt_ends_at(turn.heard_at, now))
            if turn.is_certain or cause is Cause.MAY_BE_REQUEST:
                yield Unused(cause, now, turn.request)

        for remains in self._unknown:
            self._doubts.add_unheard(self._doubt_ends_at(remains.heard_at, now), remains=remains)
        self._unknown = []

        self._habits.note_request(frame.request, now)
        is_certain = frame.reply is None or frame.request.read is None
        if is_certain:
            yield Asked(frame.request, now)
        self._turn = None if frame.request.is_broadcast else _Turn(frame.request, now, is_certain)

    def _doubt_ends_at(self, asked_at: float, given_up_at: float) -> float:
        return min(given_up_at + self._late_seconds, asked_at + self._slowest_seconds)

    def _take_answer(self, frame: Frame, turn: _Turn) -> Iterator[Finding]:
        assert frame.reply
        now = frame.heard_at
        request = turn.request
        if turn.is_interrupted:  # The turn goes on, since this need not have been its reply.
            yield Unused(Cause.AFTER_UNKNOWN_BYTES, now, request)
            return

        self._turn = None
        # A refusal fits any request with its function, and so proves nothing of the one before it.
        has_proved_request = frame.reply.exception_code is None
        if has_proved_request and not turn.is_certain:
            yield Asked(request, turn.heard_at)

        latency = self._latency(turn, frame.size, now)
        cause = self._find_doubt(request, frame.reply, now)
        if has_proved_request:
            self._habits.note_answer(request, now)
        if cause is None:
            if request.read or request.write:  # Frames of no known size are not timed apart.
                self._habits.note_latency(request.device, latency, now)
            if request.read:
                remember(self._paired_at, request, now)
            yield Pair(request, frame.reply, now)
            return

        # A device that has fallen behind answers each request with the reply to an earlier one.
        # While its replies are slower than they were, that may be so, and the doubt goes on.
        if cause is not Cause.OPENING and self._is_unusually_slow(request.device, latency, now):
            self._doubts.add_owed(request, now + self._late_seconds)
        yield Unused(cause, now, request)

    def _is_unusually_slow(self, device: int, latency: float, now: float) -> bool:
        usual = self._habits.usual_latency(device, now)
        return usual is not None and latency > SLOW_LATENCIES * usual + JITTER_SECONDS

    def _find_doubt(self, request: Request, reply: Reply, now: float) -> Cause | None:
        owed_until = self._doubts.owed_until(request, reply)
        if owed_until > NEVER:
            # If this is the other's reply, then its own is still to come.
            self._doubts.add_owed(request, owed_until)
            return Cause.MAY_ANSWER_ANOTHER
        if request.read is None:  # Any other reply names its registers, or gives no values.
            return None
        if self._doubts.may_answer_unheard(request, now):
            return Cause.AFTER_UNKNOWN_BYTES
        if now < self._in_step_at and not self._habits.has_no_look_alike(request, now):
            return Cause.OPENING
        return None
