"""`collect` with 500 stations, beside a subscriber that discards.

The messages wait at the broker for each subscriber in turn, so that no publisher sets the pace.
"""

import time
from collections.abc import Iterator
from contextlib import closing
from typing import Any

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from benchmarks.bench import Bench, Result, payloads
from pumpedge_sim.loopback import wait_for
from pumpedge_sim.processes import PUMPEDGE
from pumpedge_tools.centre.archive import open_archive
from pumpedge_tools.centre.collector import BATCH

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


def measure(bench: Bench) -> Iterator[Result]:
    archive = str(bench.folder / "archive.db")
    options = ["--broker", str(bench.broker.address), "--archive", archive]
    collector = bench.run("collect", [*PUMPEDGE, "collect", *options])
    wait_for(lambda: "connected" in collector.output())
    time.sleep(0.5)  # for its subscription
    collector.stop()
    _bare(bench, 0)
    _publish(bench)
    bare = _bare(bench, MESSAGES)
    with closing(open_archive(archive, writable=False)) as database:
        collector.start()
        wait_for(lambda: collector.output().count("connected") > 1)
        started = time.monotonic()
        wait_for(
            lambda: database.query("SELECT max(rowid) FROM records") == [(MESSAGES,)], "all", 300
        )
        rate = MESSAGES / (time.monotonic() - started)
        stored = database.query("SELECT count(*) FROM records")[0][0]
    yield Result("collect, 500 stations", rate, "/s", "bare paho", bare, least=0.5)
    yield Result("collect, records stored", stored, "", "sent", MESSAGES, least=1)
