"""Generated masters: what each asks, and how long it waits."""

import random
from collections.abc import Iterator
from typing import NamedTuple

from benchmarks.line_trial.conditions import TIMEOUT_SECONDS, Routine
from benchmarks.line_trial.requests import (
    BROADCAST,
    FUNCTIONS,
    READS,
    WRITES,
    Request,
    draw_address,
    draw_request,
    read_request,
    with_new_values,
)

STATION_READS = 8
BROADCAST_SHARE = 0.03
LOOK_ALIKE_SHARE = 0.3  # of new requests, that are an earlier read at another address


class Step(NamedTuple):
    request: Request
    not_before: float  # the time at which its cycle is due


class GeneratedMaster:
    """`cycle` is what it repeats. After `timeout_seconds` it asks again, `retries` times."""

    def __init__(self, chance: random.Random, routine: Routine, may_be_impatient: bool) -> None:
        self._chance = chance
        self._routine = routine
        self._devices = chance.sample([*range(1, 248), 255], chance.choice((1, 2, 4, 8)))
        self.cycle: list[Request] = []

        self.retries = chance.choice((0, 0, 1, 2))
        self.gap_seconds = chance.choice((0, 0, 0.005, 0.05))
        timeouts = (1, 1, 1, 2, 3, 0.3) if may_be_impatient else (1,)
        self.timeout_seconds = TIMEOUT_SECONDS * chance.choice(timeouts)
        self._period_seconds = 1.0
        self._extra_share = 0.0

        if routine is Routine.ONE_READ_EACH:
            for device in chance.sample(range(1, 248), STATION_READS):
                self.cycle.append(
                    read_request(device, 3, draw_address(chance), chance.randint(1, 4))
                )
        elif routine is Routine.LOOK_ALIKES:
            for address in range(0, 10 * STATION_READS, 10):
                self.cycle.append(read_request(self._devices[0], 3, address, 1))
        else:
            self._period_seconds = chance.choice((0, 0, 0.5, 1, 2))
            self._extra_share = chance.choice((0, 0.001, 0.01, 0.1))
            for _ in range(chance.randint(2, 24)):
                self.cycle.append(self._draw())

    def steps(self) -> Iterator[Step]:
        due_at = 0.0
        while True:
            for request in self.cycle:
                if self._routine is Routine.NONE or self._chance.random() < self._extra_share:
                    yield Step(self._draw(), due_at)
                if self._routine is not Routine.NONE:
                    yield Step(with_new_values(self._chance, request), due_at)
            due_at += self._period_seconds

    def _draw(self) -> Request:
        chance = self._chance
        if chance.random() < BROADCAST_SHARE:
            return draw_request(chance, BROADCAST, chance.choice(WRITES))

        reads = [request for request in self.cycle if request.function in READS]
        if reads and chance.random() < LOOK_ALIKE_SHARE:
            model = chance.choice(reads)
            assert model.read
            address = draw_address(chance)
            return read_request(model.device, model.function, address, model.read.quantity)

        function = chance.choice(READS if chance.random() < 0.4 else FUNCTIONS)
        return draw_request(chance, chance.choice(self._devices), function)
