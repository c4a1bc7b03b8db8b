"""What a day sends, at the default settings with six pumps running."""

import socket
import struct
import time
from collections.abc import Iterator
from typing import NamedTuple

from benchmarks.harness import Bench
from benchmarks.results import Result
from benchmarks.stations import polls_so_far, station_document
from pumpedge_sim.loopback import wait_for
from pumpedge_sim.rig import Rig

SECONDS = 600
HEADER_BYTES = 52  # IPv4, and TCP with time stamps
# Linux's struct tcp_info, as far as tcpi_segs_out and tcpi_segs_in.
TCP_INFO = struct.Struct("=136xII")


class Traffic(NamedTuple):
    """Counts since the agent started, in both directions."""

    records: int
    mqtt_bytes: int
    segments: int


def _traffic(rig: Rig) -> Traffic:
    link = rig.telemetry
    assert link
    assert link.latest_connection
    info = link.latest_connection.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, TCP_INFO.size)
    segments_out, segments_in = TCP_INFO.unpack(info)
    return Traffic(
        records=len(rig.gateway.committed()),
        mqtt_bytes=link.bytes_up + link.bytes_down,
        segments=segments_out + segments_in,
    )


def measure(bench: Bench) -> Iterator[Result]:
    """It runs in real time, since the keep-alive goes by that, and is scaled up to a day."""
    rig = bench.rig("pumpedge", station_document(one_device=False, every_poll=False))
    rig.gateway.start()
    wait_for(lambda: polls_so_far(rig) > 15)
    before = _traffic(rig)
    time.sleep(SECONDS)
    after = _traffic(rig)

    to_a_day = 86400 / SECONDS
    mqtt_bytes = to_a_day * (after.mqtt_bytes - before.mqtt_bytes)
    header_bytes = to_a_day * (after.segments - before.segments) * HEADER_BYTES
    yield Result("records", to_a_day * (after.records - before.records), "a day")
    yield Result("MQTT traffic, both ways", mqtt_bytes / 1e6, "MB a day")
    yield Result("the same with TCP/IP headers", (mqtt_bytes + header_bytes) / 1e6, "MB a day")
