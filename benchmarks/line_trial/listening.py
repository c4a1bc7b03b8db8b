"""A listener on a generated line, which has a generated master."""

import random
from collections.abc import Callable, Iterable

from benchmarks.line_trial.conditions import Conditions
from benchmarks.line_trial.excuses import Taken
from benchmarks.line_trial.judge import Judge, Outcome
from benchmarks.line_trial.line import Exchange, GeneratedLine, could_answer
from benchmarks.line_trial.masters import GeneratedMaster
from benchmarks.line_trial.requests import BROADCAST, Request

LOOK_SECONDS = 0.1  # The listener is told of a quiet line this often.
BROADCAST_SECONDS = 0.05  # that a master leaves the devices to obey
LAST_SILENCE_SECONDS = 2
OPENING_SECONDS = 3.0  # after which the agent promises to miss nothing

# It takes the bytes of one look at the line, with the time, and returns the values that it takes.
Hear = Callable[[bytes, float], Iterable[Taken]]


def try_listener(hear: Hear, conditions: Conditions, seed: int, exchanges: int) -> Outcome:
    """Let a listener hear a seed's line from the time 0, and judge what it takes."""
    chance = random.Random(seed)
    line = GeneratedLine(chance, conditions)
    master = GeneratedMaster(chance, conditions.routine, may_be_impatient=conditions.late_share > 0)

    now = 0.0
    for step in master.steps():
        if len(line.exchanges) >= exchanges:
            break
        now = max(now, step.not_before)
        for _try in range(1 + master.retries):
            now, was_answered = _exchange(line, master, step.request, now)
            if was_answered:
                break

    taken: list[Taken] = []
    looked_at = 0.0
    for at, data in [*line.wire.arrivals, (now + LAST_SILENCE_SECONDS, b"")]:
        while at - looked_at > LOOK_SECONDS:
            looked_at += LOOK_SECONDS
            taken += hear(b"", looked_at)
        taken += hear(data, at)
        looked_at = at

    faulty = [exchange for exchange in line.exchanges if exchange.is_faulty]
    judge = Judge(line.exchanges, faulty, conditions, seed)
    for item in taken:
        judge.judge(item)
    for exchange in line.exchanges:
        if exchange.asked.arrives_at > OPENING_SECONDS and exchange.request.device != BROADCAST:
            _count_values(exchange, judge)
    return judge.outcome


def _count_values(exchange: Exchange, judge: Judge) -> None:
    outcome = judge.outcome
    if exchange.answered is None:
        parts = (exchange.request.read, exchange.request.written)
        outcome.offered += len([part for part in parts if part])
        return

    for value in exchange.values:
        outcome.offered += 1
        if judge.was_taken(exchange, value):
            outcome.taken += 1
        elif not exchange.is_faulty:
            judge.note_miss(exchange.asked.arrives_at, exchange.answered.arrives_at)


def _exchange(
    line: GeneratedLine, master: GeneratedMaster, request: Request, now: float
) -> tuple[float, bool]:
    """Ask, and wait as the master would. Return when it goes on, and whether it is satisfied."""
    while line.send_next_reply(before=now):
        pass

    asked_at = line.ask(request, now).asked.ends_at
    if request.device == BROADCAST:
        return asked_at + BROADCAST_SECONDS, True

    deadline = asked_at + master.timeout_seconds
    while exchange := line.send_next_reply(before=deadline):
        assert exchange.answer
        assert exchange.answered
        # The master may well have heard a reply that reached the listener damaged.
        if could_answer(exchange.answer.content, request):
            return exchange.answered.ends_at + master.gap_seconds, True
    return deadline + master.gap_seconds, False
