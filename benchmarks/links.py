"""Both uplinks behind a backlog, on slow links, with the default settings."""

import json
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial
from typing import NamedTuple

from benchmarks.backlog import backlog_of
from benchmarks.harness import Bench
from benchmarks.results import Result
from benchmarks.stations import pumping, station_document
from pumpedge.core import Station
from pumpedge.core.inputs import SPEED, input_name
from pumpedge.journal.journal import Journal
from pumpedge.journal.store import Store
from pumpedge.text.times import format_time, parse_time
from pumpedge_sim.loopback import wait_for
from pumpedge_sim.plant.values import PlantValues
from pumpedge_sim.rig import Rig
from pumpedge_sim.subscriber import HeardMessage, Subscriber


class SlowLink(NamedTuple):
    name: str
    prefix: str  # of its topics
    units: int
    bytes_per_second: float
    round_trip_seconds: float
    backlog: int  # records
    is_narrow: bool = True  # Otherwise the round trip limits the backlog, and not the width.


LINKS = (
    SlowLink("1.5 s round trip", "link0", 6, 1e6, 1.5, backlog=1000, is_narrow=False),
    SlowLink("9.6 kbit/s, six units", "link1", 6, 1200, 0.3, backlog=60),
    SlowLink("20 kbit/s, 32 units", "link2", 32, 2500, 0.3, backlog=40),
)
SPEED_CHANGE_SECONDS = 25  # Each change of speed makes a record.


def _changing_speeds(unit_ids: list[str], seconds: float) -> PlantValues:
    changes = seconds // SPEED_CHANGE_SECONDS
    speed = 680 if changes % 2 else 700
    return pumping(0) | {input_name(SPEED, unit_id): speed for unit_id in unit_ids}


def _write_backlog(rig: Rig, link: SlowLink) -> None:
    """A record a minute up to the present, which neither uplink has sent."""
    station = Station(rig.settings, max_gap=60)
    speeds = [700] * link.units
    with closing(Journal(rig.gateway.journal, "S5A", 128)) as journal:
        journal.note({"sparkplug_sent": 0})
        for minute in range(link.backlog):
            station.step([9.5 + minute / 1000, 15.2, *speeds], 60, time.time())
            made_at = time.time() - 60 * (link.backlog - minute)
            journal.append(station.record(), format_time(made_at))


def _rig(bench: Bench, link: SlowLink) -> Rig:
    unit_ids = [str(number) for number in range(1, link.units + 1)]
    document = station_document(one_device=True, every_poll=False, tcp=True)
    document["rating"][0]["units"] = unit_ids
    document["unit"] = [
        {"id": unit_id, "speed": {"device": 1, "address": address}}
        for address, unit_id in enumerate(unit_ids, 2)
    ]
    document["sparkplug"] = {"group": link.prefix}

    rig = bench.rig(link.prefix, document)
    rig.devices.plant = partial(_changing_speeds, unit_ids)
    _write_backlog(rig, link)
    return rig


def _sparkplug_sent(rig: Rig) -> int:
    with closing(Store(rig.gateway.journal, writable=False)) as store:
        return store.notes().get("sparkplug_sent", 0)


def _size(messages: list[HeardMessage]) -> int:
    return sum(len(message.topic) + len(message.payload) for message in messages)


def _backlog_result(link: SlowLink, records: list[HeardMessage]) -> Result:
    what = f"{link.name}: records"
    seconds = records[-1].at - records[0].at
    if not link.is_narrow:
        return Result(what, len(records) / seconds, "/s")
    rate = _size(records[1:]) / seconds
    return Result(what, rate, "B/s", "the link", link.bytes_per_second, least=0.7)


def _worst_lateness(link: SlowLink, discharges: list[HeardMessage]) -> float:
    """The longest that a `discharge` message took, beyond the link's own time for one set."""
    set_size = link.units + 1  # one for each unit, and the station's
    link_seconds = _size(discharges[:set_size]) / link.bytes_per_second
    link_seconds += link.round_trip_seconds / 2

    delays = []
    for message in discharges[set_size:]:  # The first set is made before there is a connection.
        made_at = parse_time(json.loads(message.payload)["time"])
        delays.append(message.at - made_at)
    return max(delays) - link_seconds


def _measure_link(bench: Bench, link: SlowLink) -> list[Result]:
    rig = _rig(bench, link)
    relay = rig.telemetry
    assert relay
    relay.bytes_per_second = link.bytes_per_second
    relay.round_trip = link.round_trip_seconds
    heard = Subscriber(bench.broker.address, f"{link.prefix}/#")
    heard.start()
    bench.callback(heard.stop)

    rig.gateway.start()
    wait_for(lambda: heard.records)
    wait_for(lambda: backlog_of(rig) == 0, "the JSON backlog", 600)
    records = [message for message in heard.messages if message.topic.endswith("/record")]
    wait_for(lambda: _sparkplug_sent(rig) >= link.backlog, "Sparkplug's history", 900)
    rig.gateway.stop()

    discharges = [message for message in heard.messages if message.topic.endswith("/discharge")]
    lateness = _worst_lateness(link, discharges)
    return [
        Result(f"{link.name}: connections", relay.connections, "", "one an uplink", 2, most=1),
        Result(f"{link.name}: the present is behind by", lateness, "s", "allowed", 5, most=1),
        _backlog_result(link, records),
    ]


def measure(bench: Bench) -> Iterator[Result]:
    with ThreadPoolExecutor() as pool:
        for results in pool.map(partial(_measure_link, bench), LINKS):
            yield from results
