"""A generated line: its devices and its wire, with the truth of every exchange."""

import heapq
import random
from dataclasses import dataclass

from benchmarks.line_trial.conditions import Conditions
from benchmarks.line_trial.devices import EXCEPTION_BIT, Answer, GeneratedDevices
from benchmarks.line_trial.requests import BROADCAST, Request, Value
from benchmarks.line_trial.wire import Carried, Damage, GeneratedWire, frame_of

ONLY_HERE_SHARE = 0.5  # of damaged requests, that their device has heard well all the same


@dataclass(eq=False)
class Exchange:
    """One request, and all that became of it."""

    request: Request
    sent_at: float
    asked: Carried
    answer: Answer | None = None
    answered: Carried | None = None
    reply_damage: Damage | None = None
    seemed_answered: bool = False  # A readable reply that fits came before the next request.
    displaced_by: "Exchange | None" = None  # whose reply came first, in its turn
    was_overtaken: bool = False  # The master had asked again before its reply came.
    given_up_at: float = float("inf")  # when the master was heard to move on

    @property
    def values(self) -> list[Value]:
        """Those that its reply carried, once that has been sent."""
        return self.answer.values if self.answer and self.answered else []

    @property
    def was_refused(self) -> bool:
        return self.answer is not None and self.answer.content[1] & EXCEPTION_BIT != 0

    @property
    def is_faulty(self) -> bool:
        if self.asked.is_damaged:
            return True
        if self.request.device == BROADCAST:
            return False
        if self.answer is None or self.answered is None:
            return True
        return self.answer.is_late or self.was_overtaken or self.answered.is_damaged


def could_answer(content: bytes, request: Request) -> bool:
    """Return whether a master would take a reply as the one to its request."""
    if content[0] != request.device or content[1] & ~EXCEPTION_BIT != request.function:
        return False
    if content[1] & EXCEPTION_BIT:
        return True
    if request.read:
        return content[2] == request.data_size
    return request.written is None or content[2:6] == request.body[:4]


class GeneratedLine:
    """`exchanges` are all that have begun, in order."""

    def __init__(self, chance: random.Random, conditions: Conditions) -> None:
        self._chance = chance
        self._conditions = conditions
        self._devices = GeneratedDevices(chance, conditions)
        self._due: list[tuple[float, int]] = []  # a heap of the replies' times and exchanges
        self._kept: dict[int, int] = {}  # by device, the exchange whose reply it keeps
        self.wire = GeneratedWire(chance, conditions)
        self.exchanges: list[Exchange] = []

    def ask(self, request: Request, at: float, is_heard: bool = True) -> Exchange:
        """Send a request. Every reply that is due before `at` must have been sent."""
        chance = self._chance
        is_damaged = chance.random() < self._conditions.damaged_share
        damage = chance.choice(list(Damage)) if is_damaged else None
        strikes_request = chance.random() < 0.5

        frame = frame_of(request.content, self._conditions.framing)
        asked = self.wire.carry(frame, at, damage if strikes_request else None, is_heard)
        exchange = Exchange(request, at, asked, reply_damage=None if strikes_request else damage)
        if self.exchanges:
            self.exchanges[-1].given_up_at = asked.arrives_at
        self.exchanges.append(exchange)

        if asked.is_readable or chance.random() < ONLY_HERE_SHARE:
            self._let_device_answer(exchange)
        return exchange

    def _let_device_answer(self, exchange: Exchange) -> None:
        device = exchange.request.device
        now = exchange.asked.ends_at
        if device in self._kept:
            # The worst moment for a late reply. The device may then miss the new request.
            due_at = now + self._devices.draw_latency(device) / 2
            heapq.heappush(self._due, (due_at, self._kept.pop(device)))
            if self._chance.random() < 0.5:
                return

        exchange.answer = self._devices.answer(exchange.request, now)
        index = len(self.exchanges) - 1
        if exchange.answer and exchange.answer.due_at is None:
            self._kept[device] = index
        elif exchange.answer and exchange.answer.due_at is not None:
            heapq.heappush(self._due, (exchange.answer.due_at, index))

    def send_next_reply(self, before: float) -> Exchange | None:
        """Send the next reply if it is due before this time, and return its exchange."""
        if not self._due or self._due[0][0] >= before:
            return None

        due_at, index = heapq.heappop(self._due)
        exchange = self.exchanges[index]
        assert exchange.answer
        frame = frame_of(exchange.answer.content, self._conditions.framing)
        exchange.answered = self.wire.carry(frame, due_at, exchange.reply_damage, is_heard=True)

        last = self.exchanges[-1]
        exchange.was_overtaken = last is not exchange
        if exchange.answered.is_readable and could_answer(exchange.answer.content, last.request):
            if not last.seemed_answered and last is not exchange:
                last.displaced_by = exchange
            last.seemed_answered = True
        return exchange
