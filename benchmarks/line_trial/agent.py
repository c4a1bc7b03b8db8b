"""The agent's own logic, made ready for a generated line."""

from collections.abc import Callable, Iterator
from typing import Any, cast

from benchmarks.line_trial.conditions import TIMEOUT_SECONDS, Conditions
from benchmarks.line_trial.excuses import Taken
from benchmarks.line_trial.judge import Outcome
from benchmarks.line_trial.listening import try_listener
from benchmarks.line_trial.polling import SimulatedPort, try_poller
from benchmarks.line_trial.requests import Place, Value
from pumpedge.bus.blocks import Block
from pumpedge.bus.framing.requests import make_exchange
from pumpedge.bus.listening.findings import Pair
from pumpedge.bus.listening.hearing import Hearing
from pumpedge.bus.listening.second_master import SecondMasterDetector
from pumpedge.bus.polling.master import Master
from pumpedge.bus.polling.poller import Poller
from pumpedge.bus.readings.points import BusPoint
from pumpedge.station.consistency import settings_from
from pumpedge.station.files import read_document, shipped_path
from pumpedge.station.settings import Registers, Settings

BUS = "main"


def _settings(conditions: Conditions, mode: str) -> Settings:
    document = read_document(shipped_path("S5A"))
    document["bus"][BUS] |= {
        "mode": mode,
        "framing": conditions.framing,
        "baud": conditions.baud,
        "timeout_seconds": TIMEOUT_SECONDS,
    }
    return settings_from(document)


def try_listening_agent(conditions: Conditions, seed: int, exchanges: int) -> Outcome:
    hearing = Hearing(_settings(conditions, "listen"), BUS, opened_at=0)

    def hear(data: bytes, now: float) -> Iterator[Taken]:
        for finding in hearing.hear(data, now):
            if isinstance(finding, Pair) and finding.reply.exception_code is None:
                yield from _values_in(finding)

    return try_listener(hear, conditions, seed, exchanges)


def _values_in(pair: Pair) -> Iterator[Taken]:
    if write := pair.request.write:
        yield Taken(Value(Place(*write.span), write.data), pair.heard_at)
    if read := pair.request.read:
        yield Taken(Value(Place(*read), pair.reply.data), pair.heard_at)


def try_polling_agent(conditions: Conditions, seed: int, exchanges: int) -> Outcome:
    settings = _settings(conditions, "poll")

    def make_poll(port: SimulatedPort, places: list[Place]) -> Callable[[float], list[Taken]]:
        taken: list[Taken] = []

        def make_master(settings: Settings, bus: str) -> Master:
            line = cast(Any, port)
            return Master(settings, bus, line, port.clock, make_exchange, SecondMasterDetector)

        def store_reply(block: Block, data: bytes) -> None:
            place = Place(block.device, block.table, block.address, block.count)
            taken.append(Taken(Value(place, data), port.now))

        poller = Poller(settings, _points_in(places), port.clock, make_master, store_reply)

        def poll(deadline: float) -> list[Taken]:
            taken.clear()
            poller.poll(deadline, keep_going=lambda: True)
            return list(taken)

        return poll

    return try_poller(make_poll, conditions, seed, exchanges)


def _points_in(places: list[Place]) -> list[BusPoint]:
    """Return a point for each register or bit, which the poller joins into reads of any size."""
    points = []
    for device, table, first, quantity in places:
        for address in range(first, first + quantity):
            source = {"bus": BUS, "device": device, "table": table, "address": address}
            registers = cast(Registers, source | {"type": "uint16"})
            points.append(BusPoint(f"{table} {address}", registers, is_essential=True))
    return points
