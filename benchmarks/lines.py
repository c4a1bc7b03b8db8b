"""Polling a paced line, and listening to a saturated one."""

import os
import threading
import time
import tty
from collections.abc import Iterator
from itertools import pairwise
from statistics import median
from typing import Any

from pymodbus.framer import FramerRTU
from pymodbus.pdu import DecodePDU

from benchmarks.harness import Bench
from benchmarks.results import Result
from benchmarks.stations import UNITS, station_document
from pumpedge.bus.listening.findings import Finding, Pair
from pumpedge.bus.listening.listener import Listener
from pumpedge.bus.polling.plan import plan_blocks
from pumpedge.bus.polling.timing import character_seconds, frame_gap_seconds
from pumpedge.bus.readings.table import PointTable
from pumpedge.station.consistency import settings_from
from pumpedge.station.settings import Bus
from pumpedge_sim.loopback import wait_for

LISTEN_SECONDS = 10
OVERHEAD_BYTES = 13  # in a request and its reply, besides the registers
FIRST_ENGINE_DEVICE = 11
READ_ONE_REGISTER = bytes.fromhex("03 0000 0001")
FRAMER = FramerRTU(DecodePDU(True))


def _paced(bench: Bench) -> Result:
    """Whole cycles back to back, each with its commit and its publishing."""
    document = station_document(one_device=False)
    document["station"]["poll_seconds"] = 0.01
    rig = bench.rig("paced", document, paced=True)
    bus = rig.settings["bus"]["main"]
    blocks = plan_blocks(rig.settings, PointTable(rig.settings).points)

    request_times = []
    answer = rig.devices.answer

    def timed_answer(*arguments: Any, **keywords: Any) -> bytes | None:
        request_times.append(time.monotonic())
        return answer(*arguments, **keywords)

    rig.devices.answer = timed_answer  # type: ignore[method-assign]
    rig.gateway.start()
    wait_for(lambda: len(request_times) > 100 * len(blocks), "a hundred polls", 60)
    rig.gateway.stop()

    cycle_starts = request_times[:: len(blocks)]
    cycle_ms = 1000 * median(later - earlier for earlier, later in pairwise(cycle_starts))
    wire_bytes = sum(OVERHEAD_BYTES + block.data_size for block in blocks)
    least_ms = 1000 * (wire_bytes * character_seconds(bus) + len(blocks) * frame_gap_seconds(bus))
    what = "a cycle of eight devices at 19200 baud"
    return Result(what, cycle_ms, "ms", "frames and silences", least_ms, most=1.05)


def _saturate(line: int, bus: Bus) -> int:
    """Write the shortest exchanges, with no pause but the silences. Returns how many."""
    exchange_seconds = (OVERHEAD_BYTES + 2) * character_seconds(bus) + 2 * frame_gap_seconds(bus)
    count = round(LISTEN_SECONDS / exchange_seconds)
    started = time.monotonic()
    for number in range(count):
        device = FIRST_ENGINE_DEVICE + number % UNITS
        speed = 512 + number % 200
        reply = bytes.fromhex("03 02") + speed.to_bytes(2, "big")
        request_frame = FRAMER.encode(READ_ONE_REGISTER, device, 0)
        os.write(line, request_frame + FRAMER.encode(reply, device, 0))

        next_at = started + (number + 1) * exchange_seconds
        time.sleep(max(0.0, next_at - time.monotonic()))
    return count


def _listen(baud: int) -> Iterator[Result]:
    """The CPU is that of the listening thread alone."""
    line, port = os.openpty()
    tty.setraw(port)
    document = station_document(one_device=False)
    document["bus"]["main"] |= {"port": os.ttyname(port), "baud": baud, "mode": "listen"}
    settings = settings_from(document)
    cpu_at_each_pair = []

    def note_pair(finding: Finding) -> None:
        if isinstance(finding, Pair):
            cpu_at_each_pair.append(time.thread_time())

    points = PointTable(settings).points
    listener = Listener(settings, "main", points, threading.Lock(), note_pair)
    wait_for(lambda: time.monotonic() > listener.in_step_at, "the listener to be in step")
    sent = _saturate(line, settings["bus"]["main"])
    time.sleep(1.5)  # for the last bytes to be judged
    listener.close()
    os.close(line)
    os.close(port)

    cpu_percent = 100 * (cpu_at_each_pair[-1] - cpu_at_each_pair[0]) / LISTEN_SECONDS
    yield Result(f"pairs heard at {baud} baud", len(cpu_at_each_pair), "", "sent", sent, least=1)
    yield Result(f"CPU to listen at {baud} baud", cpu_percent, "%")


def measure(bench: Bench) -> Iterator[Result]:
    yield _paced(bench)
    for baud in (19200, 115200):
        yield from _listen(baud)
