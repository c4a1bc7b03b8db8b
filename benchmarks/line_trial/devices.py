"""Generated devices, which answer in time, late or never."""

import random
from typing import NamedTuple

from benchmarks.line_trial.conditions import TIMEOUT_SECONDS, Conditions
from benchmarks.line_trial.memory import Memory
from benchmarks.line_trial.requests import BROADCAST, Request, Value, reply_body

EXCEPTION_BIT = 0x80
USUAL_LATENCIES_SECONDS = (0.003, 0.01, 0.03, 0.03, 0.1, 0.2)

LATE_SECONDS = (TIMEOUT_SECONDS, 3.0)  # the least and the most
VERY_LATE_SECONDS = (3.0, 8.0)
VERY_LATE_SHARE = 0.03  # of late replies
KEPT_SHARE = 0.3  # of late replies, that are kept until the device is next asked
LAGGING_SHARE = 0.03  # of late replies, that begin a time in which every reply is as late
LAGGING_SECONDS = (1, 10)
QUEUING_SHARE = 0.3  # of devices, that answer in order, so that a late reply holds up the next


class Answer(NamedTuple):
    """`values` are those that the reply gives or confirms."""

    content: bytes
    values: list[Value]
    due_at: float | None  # None while it is kept
    is_late: bool


class GeneratedDevices:
    def __init__(self, chance: random.Random, conditions: Conditions) -> None:
        self._chance = chance
        self._conditions = conditions
        self._memory = Memory(chance)
        self._latencies: dict[int, float] = {}
        self._lags: dict[int, tuple[float, float]] = {}  # each with the time at which it ends
        self._is_queuing: dict[int, bool] = {}
        self._busy_until: dict[int, float] = {}

    def answer(self, request: Request, now: float) -> Answer | None:
        device = request.device
        if device not in self._is_queuing:
            self._is_queuing[device] = self._chance.random() < QUEUING_SHARE

        answer = self._answer_at_once(request, now)
        if answer is None or answer.due_at is None or not self._is_queuing[device]:
            return answer

        busy_until = self._busy_until.get(device, 0.0)
        if busy_until > now:
            due_at = busy_until + self.draw_latency(device)
            answer = answer._replace(due_at=due_at, is_late=True)
        self._busy_until[device] = answer.due_at or now
        return answer

    def _answer_at_once(self, request: Request, now: float) -> Answer | None:
        chance = self._chance
        if request.device == BROADCAST or chance.random() < self._conditions.silent_share:
            return None

        content, values = self._reply_to(request, now)
        lag, lag_ends_at = self._lags.get(request.device, (0.0, 0.0))
        if now < lag_ends_at:
            return Answer(content, values, now + lag, is_late=True)
        if chance.random() < self._conditions.late_share:
            return Answer(content, values, self._draw_late_time(request.device, now), is_late=True)
        return Answer(content, values, now + self.draw_latency(request.device), is_late=False)

    def draw_latency(self, device: int) -> float:
        if device not in self._latencies:
            self._latencies[device] = self._chance.choice(USUAL_LATENCIES_SECONDS)
        return self._latencies[device] * self._chance.uniform(0.5, 1)

    def _draw_late_time(self, device: int, now: float) -> float | None:
        chance = self._chance
        if chance.random() < KEPT_SHARE:
            return None
        if chance.random() < VERY_LATE_SHARE:
            return now + chance.uniform(*VERY_LATE_SECONDS)

        lag = chance.uniform(*LATE_SECONDS)
        if chance.random() < LAGGING_SHARE:
            self._lags[device] = (lag, now + chance.uniform(*LAGGING_SECONDS))
        return now + lag

    def _reply_to(self, request: Request, now: float) -> tuple[bytes, list[Value]]:
        chance = self._chance
        if chance.random() < self._conditions.refused_share:
            code = chance.choice((1, 2, 3, 4, 6))
            return bytes([request.device, request.function | EXCEPTION_BIT, code]), []

        data = self._memory.read(request.read, now) if request.read else b""
        values = [request.written] if request.written else []
        if request.read:
            values.append(Value(request.read, data))
        return bytes([request.device, request.function]) + reply_body(chance, request, data), values
