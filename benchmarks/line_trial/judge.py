"""Comparing the values that the agent took from a generated line with the truth.

A value is right if a reply really carried it, for just those registers, at about that time. Any
other is wrong, unless there is one of the `excuses` for it.
"""

from bisect import bisect_left, bisect_right
from collections import Counter
from dataclasses import dataclass, field

from benchmarks.line_trial.conditions import Conditions
from benchmarks.line_trial.excuses import SAME_TIME_SECONDS, Excuse, Taken, WrongValue, came_at
from benchmarks.line_trial.line import Exchange
from benchmarks.line_trial.requests import Value

RECENT_EXCHANGES = 3000  # among which the cause of a wrong value is sought


@dataclass
class Outcome:
    """`offered` counts the values that were asked for, and `taken` those that were taken.

    `missed` counts the sound values that were missed with no fault before them.
    `resume_seconds` is the longest after a fault that a sound value was missed.
    """

    exchanges: int = 0
    offered: int = 0
    taken: int = 0
    missed: int = 0
    resume_seconds: float = 0.0
    excused: Counter[Excuse] = field(default_factory=Counter)
    wrong: list[str] = field(default_factory=list)

    def add(self, other: "Outcome") -> None:
        self.exchanges += other.exchanges
        self.offered += other.offered
        self.taken += other.taken
        self.missed += other.missed
        self.resume_seconds = max(self.resume_seconds, other.resume_seconds)
        self.excused += other.excused
        self.wrong += other.wrong


class Judge:
    """Fills in the `outcome` of one seed. `faulty` are the exchanges that may cost values."""

    def __init__(
        self, exchanges: list[Exchange], faulty: list[Exchange], conditions: Conditions, seed: int
    ) -> None:
        self.outcome = Outcome(exchanges=len(exchanges))
        self._exchanges = exchanges
        self._conditions = conditions
        self._seed = seed
        self._asked_at = [exchange.asked.arrives_at for exchange in exchanges]
        self._fault_times = sorted(self._find_fault_times(faulty))
        self._taken: set[tuple[Exchange, Value]] = set()

        self._carriers: dict[Value, list[Exchange]] = {}
        for exchange in exchanges:
            for value in exchange.values:
                self._carriers.setdefault(value, []).append(exchange)

    def judge(self, taken: Taken, within: float = SAME_TIME_SECONDS) -> None:
        """Judge a value, which must have been carried `within` so many seconds of its taking."""
        value, time = taken
        carriers = self._carriers.get(value, [])
        carriers = [exchange for exchange in carriers if came_at(exchange.answered, time, within)]
        if carriers:
            unused = [exchange for exchange in carriers if not self.was_taken(exchange, value)]
            self._taken.add(((unused or carriers)[0], value))
            return

        end = bisect_right(self._asked_at, time + SAME_TIME_SECONDS)
        recent = self._exchanges[max(end - RECENT_EXCHANGES, 0) : end]
        excuse = WrongValue(taken, recent, self._conditions, within).find_excuse()
        if excuse:
            self.outcome.excused[excuse] += 1
        else:
            self.outcome.wrong.append(f"seed {self._seed}, at {time:.3f} s: {value}")

    def was_taken(self, exchange: Exchange, value: Value) -> bool:
        return (exchange, value) in self._taken

    def note_miss(self, started_at: float, ended_at: float) -> None:
        """Count something that was missed between two times, against the last fault before it."""
        faults = bisect_right(self._fault_times, ended_at)
        if faults == 0:
            self.outcome.missed += 1
        else:
            seconds = started_at - self._fault_times[faults - 1]
            self.outcome.resume_seconds = max(self.outcome.resume_seconds, seconds)

    def _find_fault_times(self, faulty: list[Exchange]) -> list[float]:
        """Return when each fault began, and when the master next asked after each of its frames."""
        times = []
        for exchange in faulty:
            times += [exchange.asked.arrives_at, exchange.given_up_at]
            if exchange.answered:
                following = bisect_left(self._asked_at, exchange.answered.arrives_at)
                times += self._asked_at[following : following + 1]
        return times
