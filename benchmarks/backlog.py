"""Starting on a large backlog, holding it, and draining it."""

import threading
import time
from collections.abc import Iterator
from contextlib import closing
from itertools import cycle, islice, pairwise
from statistics import median
from typing import Any, NamedTuple

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from benchmarks.harness import Bench, memory_mib, peak_memory_mib
from benchmarks.results import Result
from benchmarks.stations import MINUTES_A_YEAR, payloads, polls_so_far, station_document
from pumpedge.agent.health import read_health
from pumpedge.journal.store import Store
from pumpedge.messages.encoding import parse_record
from pumpedge.mqtt.link import WINDOW
from pumpedge.text.times import parse_time
from pumpedge_sim.loopback import wait_for
from pumpedge_sim.rig import Rig

POLL_SECONDS = 0.2
BARE_MESSAGES = 50_000
STARTS = 5  # of which the median is taken
BACKLOGS = {"a year's": MINUTES_A_YEAR, "ten days'": 14_400}


class Baselines(NamedTuple):
    bare_rate: float  # of paho alone, in messages a second
    start_ms: float  # of an agent with no backlog
    memory_mib: float


class Drain(NamedTuple):
    rate: float  # records a second
    longest_period_ms: float  # between two polls meanwhile


def _bare_rate(bench: Bench) -> float:
    """The rate of paho with the agent's window, publishing as each message is acknowledged."""
    messages = islice(cycle(list(payloads(100))), BARE_MESSAGES)
    done = threading.Event()
    client = Client(CallbackAPIVersion.VERSION2)

    def send_next(*_: Any) -> None:
        message = next(messages, None)
        if message:
            client.publish("bare/S5A/record", message, qos=1)
        else:
            done.set()

    client.on_publish = send_next
    client.connect(*bench.broker.address)
    started = time.monotonic()
    for _ in range(WINDOW):
        send_next()
    while not done.is_set():
        client.loop()
    return BARE_MESSAGES / (time.monotonic() - started)


def _rig_with_backlog(bench: Bench, name: str, count: int) -> Rig:
    document = station_document(one_device=True, tcp=True)
    document["station"]["poll_seconds"] = POLL_SECONDS
    rig = bench.rig(name, document)
    # The link is direct, or the simulator's relay would set the pace.
    rig.document["mqtt"].update(bench.broker.address._asdict())
    rig.write()
    with closing(Store(rig.gateway.journal, writable=True)) as store:
        store.write(enumerate(payloads(count), 1))
    return rig


def _start_ms(rig: Rig) -> float:
    """The time from the agent's start to its first request. It leaves the agent running."""
    times = []
    for _ in range(STARTS):
        rig.gateway.stop()
        polls = polls_so_far(rig)
        started = time.monotonic()
        rig.gateway.start()
        while polls_so_far(rig) == polls:
            time.sleep(0.002)
        times.append(time.monotonic() - started)
    return 1000 * median(times)


def backlog_of(rig: Rig) -> int | None:
    """The records that the agent has yet to deliver, or None until it says."""
    health = read_health(rig.gateway.journal)
    return health["backlog"] if health else None


def _longest_period_ms(rig: Rig, polls: int) -> float:
    """The longest time between two of the last so many polls, each of which made a record."""
    with closing(Store(rig.gateway.journal, writable=False)) as store:
        last_id = store.last_id()
        rows = store.read(last_id - polls, last_id, limit=None)
    times = [parse_time(parse_record(row.payload)["time"]) for row in rows]
    return 1000 * max(after - before for before, after in pairwise(times))


def _drain(bench: Bench, rig: Rig) -> Drain:
    polls_before = polls_so_far(rig)
    count = wait_for(lambda: backlog_of(rig))
    bench.broker.start()
    while "connected" not in rig.gateway.output():
        time.sleep(0.005)

    started = time.monotonic()
    wait_for(lambda: backlog_of(rig) == 0, "the backlog to drain", 900)
    rate = count / (time.monotonic() - started)
    return Drain(rate, _longest_period_ms(rig, polls_so_far(rig) - polls_before))


def _baselines(bench: Bench) -> Baselines:
    bare_rate = _bare_rate(bench)
    idle = _rig_with_backlog(bench, "idle", 0)
    start_ms = _start_ms(idle)
    time.sleep(10)
    idle_memory = memory_mib(idle.gateway)
    idle.gateway.stop()
    return Baselines(bare_rate, start_ms, idle_memory)


def _measure_backlog(bench: Bench, name: str, count: int, base: Baselines) -> Iterator[Result]:
    rig = _rig_with_backlog(bench, f"backlog-{count}", count)
    bench.broker.stop()
    start_ms = _start_ms(rig)
    time.sleep(3)
    drain = _drain(bench, rig)
    peak = peak_memory_mib(rig.gateway)
    rig.gateway.stop()

    what = f"{name} backlog"
    longest_ms = drain.longest_period_ms
    poll_ms = 1000 * POLL_SECONDS
    yield Result(f"{what}: peak memory", peak, "MiB", "idle", base.memory_mib, most=1.1)
    yield Result(f"{what}: longest period", longest_ms, "ms", "as set", poll_ms, most=1.25)
    yield Result(f"{what}: start-up", start_ms, "ms", "none", base.start_ms, most=2)
    yield Result(f"{what}: drained at", drain.rate, "/s", "bare paho", base.bare_rate, least=0.5)
    if count == MINUTES_A_YEAR:
        yield Result("journal, per record", rig.gateway.journal.stat().st_size / count, "bytes")


def measure(bench: Bench) -> Iterator[Result]:
    baselines = _baselines(bench)
    for name, count in BACKLOGS.items():
        yield from _measure_backlog(bench, name, count, baselines)
