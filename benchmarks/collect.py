"""`collect` with 500 stations, beside a subscriber that discards.

The messages wait at the broker for each subscriber in turn, so that no publisher sets the pace.
"""

import time
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from benchmarks.bench import Bench, Result, payloads
from pumpedge_sim.loopback import wait_for
from pumpedge_sim.processes import PUMPEDGE, Process
from pumpedge_tools.centre.collector import BATCH
from pumpedge_tools.centre.schema import open_archive
from tests.postgres import Postgres

STATIONS, EACH = 500, 200
MESSAGES = STATIONS * EACH


def _publish(bench: Bench) -> None:
    client = Client(CallbackAPIVersion.VERSION2)
    client.connect(*bench.broker.address)
    for payload in payloads(EACH):
        for name in map("P{}".format, range(STATIONS)):
            last = client.publish(f"pumpedge/{name}/record", payload.replace("S5A", name), 1)
        while not last.is_published():
            client.loop()
    client.disconnect()


def _bare(bench: Bench, wanted: int) -> float:
    """Its rate, with the same protocol and window as the collector's."""
    times: list[float] = []
    subscribed: list[Any] = []
    client = Client(CallbackAPIVersion.VERSION2, "bare", protocol=MQTTProtocolVersion.MQTTv5)
    client.on_message = lambda *_: times.append(time.monotonic())
    client.on_subscribe = lambda *details: subscribed.append(details)
    properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
    properties.SessionExpiryInterval, properties.ReceiveMaximum = 3600, BATCH
    client.connect(*bench.broker.address, clean_start=False, properties=properties)
    client.subscribe("pumpedge/+/record", 1)
    while not subscribed or len(times) < wanted:
        client.loop()
    client.disconnect()
    return wanted and wanted / (times[-1] - times[0])


def _start(bench: Bench, archive: str, count: int) -> list[Process]:
    """Each collector makes its session at the broker, and stops."""
    options = ["--broker", str(bench.broker.address), "--archive", archive, "--session-days", "1"]
    options += ["--group", "centre"] * (count > 1)
    collectors = []
    for i in range(count):
        name = f"{Path(archive).name}-{i}"
        collector = bench.run(name, [*PUMPEDGE, "collect", *options, "--client-id", name])
        wait_for(lambda: "connected" in collector.output())  # noqa: B023
        time.sleep(0.5)  # for its subscription
        collector.stop()
        collectors.append(collector)
    return collectors


def _rate(archive: str, collectors: list[Process]) -> float:
    with closing(open_archive(archive, writable=False)) as database:
        for collector in collectors:
            collector.start()
        wait_for(lambda: any(one.output().count("connected") > 1 for one in collectors))
        started, reached = time.monotonic(), "SELECT sum(last) FROM streams"
        wait_for(lambda: database.query(reached) == [(MESSAGES,)], "the last", 300)
        wait_for(lambda: database.query("SELECT count(*) FROM records") == [(MESSAGES,)], "all")
        rate = MESSAGES / (time.monotonic() - started)
    for collector in collectors:
        collector.stop()
    return rate


def measure(bench: Bench) -> Iterator[Result]:
    # Its user must be able to reach its folder, which must be on a disk.
    postgres = Postgres(Path(bench.enter_context(TemporaryDirectory(dir="/var/tmp"))), synced=True)
    bench.start(postgres)
    places = {
        "SQLite": (str(bench.folder / "archive.db"), 1),
        "PostgreSQL": (postgres.new_database(), 1),
        "PostgreSQL, two collectors": (postgres.new_database(), 2),
    }
    collectors = {name: _start(bench, *place) for name, place in places.items()}
    _bare(bench, 0)
    _publish(bench)
    bare = _bare(bench, MESSAGES)
    for name, (archive, _) in places.items():
        rate, least = _rate(archive, collectors[name]), 0.5 if name == "SQLite" else None
        yield Result(f"collect, 500 stations, {name}", rate, "/s", "bare paho", bare, least=least)
