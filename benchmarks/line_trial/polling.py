"""A poller on a generated line, as the line's own master."""

import random
import struct
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, NoReturn

from benchmarks.line_trial.conditions import TIMEOUT_SECONDS, Conditions
from benchmarks.line_trial.excuses import HEADER_SIZE, SAME_TIME_SECONDS, Taken
from benchmarks.line_trial.judge import Judge, Outcome
from benchmarks.line_trial.line import Exchange, GeneratedLine, could_answer
from benchmarks.line_trial.masters import GeneratedMaster
from benchmarks.line_trial.requests import BROADCAST, READS, Place, read_request
from benchmarks.line_trial.wire import content_of, frame_of

POLL_SECONDS = 1.0
ECHO_SHARE = 0.3  # of adapters, that hand each request back
LOOK_SECONDS = 0.0001  # A look at the line takes this long, even if it does not wait.


class _Poll(NamedTuple):
    started_at: float
    ended_at: float
    taken: list[Taken]


class SimulatedPort:
    """The clock, the line and its transport in one. Time passes only in a wait."""

    def __init__(self, line: GeneratedLine, framing: str, echoes: bool) -> None:
        self.now = 0.0
        self.transport: SimulatedPort | None = None
        self._line = line
        self._framing = framing
        self._echoes = echoes

    def clock(self) -> float:
        return self.now

    def open(self) -> "SimulatedPort":
        self.transport = self
        return self

    def close(self) -> None:
        self.transport = None

    def fail(self, error: OSError) -> NoReturn:
        raise error

    def send(self, frame: bytes) -> None:
        content = content_of(frame, self._framing)
        assert content
        request = read_request(*struct.unpack(">BBHH", content))
        self._line.ask(request, self.now, is_heard=self._echoes)

    def receive(self, seconds: float) -> bytes:
        deadline = self.now + max(seconds, LOOK_SECONDS)
        arrivals = self._line.wire.arrivals
        while not arrivals and self._line.send_next_reply(before=deadline):
            pass

        if not arrivals or arrivals[0].at > deadline:
            self.now = deadline
            return b""

        self.now = max(self.now, arrivals[0].at)
        data = b""
        while arrivals and arrivals[0].at <= self.now:
            data += arrivals.popleft().data
        return data


# It takes a port and the places to read. It returns a function that makes one poll, which takes the
# time of the next, and returns the values that were taken.
MakePoll = Callable[[SimulatedPort, list[Place]], Callable[[float], list[Taken]]]


def try_poller(make_poll: MakePoll, conditions: Conditions, seed: int, exchanges: int) -> Outcome:
    """Let a poller read what a seed's master would, and judge what it takes.

    In the outcome a value is a register or a bit, and each is offered once in each poll.
    """
    chance = random.Random(seed)
    if not conditions.late_share:  # A refusal costs a reading, and matters here only if it is late.
        conditions = replace(conditions, refused_share=0)
    line = GeneratedLine(chance, conditions)
    port = SimulatedPort(line, conditions.framing, echoes=chance.random() < ECHO_SHARE)

    cycle = GeneratedMaster(chance, conditions.routine, may_be_impatient=False).cycle
    reads = [request for request in cycle if request.function in READS]
    places = [request.read for request in reads if request.read and request.device != BROADCAST]
    places = places or [Place(1, "holding", 0, 1)]
    wanted = {address for place in places for address in _addresses_in(place)}
    poll = make_poll(port, places)

    polls: list[_Poll] = []
    while len(line.exchanges) < exchanges:
        started_at = port.now
        taken = poll(started_at + POLL_SECONDS)
        polls.append(_Poll(started_at, port.now, taken))
        port.now = max(port.now + LOOK_SECONDS, started_at + POLL_SECONDS)

    faulty = [exchange for exchange in line.exchanges if exchange.is_faulty or exchange.was_refused]
    _review_as_master(line.exchanges, conditions)
    judge = Judge(line.exchanges, faulty, conditions, seed)

    for started_at, ended_at, taken in polls:
        read = set()
        for item in taken:  # Any reply of the same poll is new enough.
            judge.judge(item, within=item.heard_at - started_at + SAME_TIME_SECONDS)
            read.update(_addresses_in(item.value.place))

        judge.outcome.offered += len(wanted)
        judge.outcome.taken += len(read)
        if read != wanted:
            judge.note_miss(started_at, ended_at)
    return judge.outcome


def _review_as_master(exchanges: list[Exchange], conditions: Conditions) -> None:
    """Say how each exchange looked to its master, which knows what it asked, and gave up."""
    replies = sorted(
        (exchange.answered.arrives_at, index, exchange.answer.content)
        for index, exchange in enumerate(exchanges)
        if exchange.answer and exchange.answered and exchange.answered.is_readable
    )
    for exchange in exchanges:
        request_frame = frame_of(exchange.request.content, conditions.framing)
        reply_frame = frame_of(bytes(HEADER_SIZE + exchange.request.data_size), conditions.framing)
        wire_seconds = len(request_frame + reply_frame) * conditions.character_seconds
        exchange.given_up_at = exchange.sent_at + wire_seconds + TIMEOUT_SECONDS

        first = bisect_left(replies, (exchange.sent_at,))
        end = bisect_left(replies, (exchange.given_up_at,))
        sources = [
            exchanges[index]
            for _at, index, content in replies[first:end]
            if could_answer(content, exchange.request)
        ]
        exchange.asked = exchange.asked._replace(delivered=request_frame, is_damaged=False)
        exchange.seemed_answered = bool(sources)
        exchange.displaced_by = sources[0] if sources and sources[0] is not exchange else None


def _addresses_in(place: Place) -> list[tuple[int, str, int]]:
    addresses = range(place.address, place.address + place.quantity)
    return [(place.device, place.table, address) for address in addresses]
