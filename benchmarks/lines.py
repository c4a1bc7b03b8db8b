"""Polling a paced line, and listening to a saturated one."""

import os
import threading
import time
import tty
from collections.abc import Iterator
from itertools import pairwise
from statistics import median

from pymodbus.framer import FramerRTU
from pymodbus.pdu import DecodePDU

from benchmarks.harness import Bench
from benchmarks.results import Result
from benchmarks.stations import station_document as station
from pumpedge.bus.inputs import Inputs
from pumpedge.bus.links import character_seconds, frame_gap_seconds
from pumpedge.bus.listener import Listener
from pumpedge.bus.plan import plan
from pumpedge.station.consistency import settings_from
from pumpedge_sim.loopback import wait_for

LISTEN_SECONDS = 10


def _paced(bench: Bench) -> Result:
    """Whole cycles back to back, each with its commit and its publishing."""
    document = station(one_device=False)
    document["station"]["poll_seconds"] = 0.01
    rig = bench.rig("paced", document, paced=True)
    bus, blocks = rig.settings["bus"]["main"], plan(rig.settings, Inputs(rig.settings).all)
    wire = sum((13 + block.data_size) * character_seconds(bus) for block in blocks)
    answer, asked_at = rig.devices.answer, []

    def timed(bus: str, device: int, request: bytes, filled: bool = False) -> bytes | None:
        asked_at.append(time.monotonic())
        return answer(bus, device, request)

    rig.devices.answer = timed  # type: ignore[method-assign]
    rig.gateway.start()
    wait_for(lambda: len(asked_at) > 100 * len(blocks), "a hundred polls", 60)
    rig.gateway.stop()
    cycle = median(b - a for a, b in pairwise(asked_at[:: len(blocks)]))
    least = wire + len(blocks) * frame_gap_seconds(bus)
    what = "a cycle of eight devices at 19200 baud"
    return Result(what, 1000 * cycle, "ms", "frames and silences", 1000 * least, most=1.05)


def _saturated(baud: int) -> Iterator[Result]:
    """The shortest reads, with no pause but the silences. The CPU is the listening thread's."""
    near, far = os.openpty()
    tty.setraw(far)
    document = station(one_device=False)
    document["bus"]["main"] |= {"port": os.ttyname(far), "baud": baud, "mode": "listen"}
    settings, framer, heard = settings_from(document), FramerRTU(DecodePDU(True)), []
    bus, inputs = settings["bus"]["main"], Inputs(settings).all
    listener = Listener(
        settings, "main", inputs, threading.Lock(), lambda *_: heard.append(time.thread_time())
    )
    wait_for(lambda: os.write(near, b"\0") and listener.bytes_at > 0)
    time.sleep(1.5)  # It trusts nothing until a reply to an unheard request must have gone.
    each = 15 * character_seconds(bus) + 2 * frame_gap_seconds(bus)
    count, started = round(LISTEN_SECONDS / each), time.monotonic()
    for i in range(count):
        request = framer.encode(bytes((3, 0, 0, 0, 1)), 11 + i % 6, 0)
        os.write(near, request + framer.encode(bytes((3, 2, 2, i % 200)), 11 + i % 6, 0))
        time.sleep(max(0.0, started + (i + 1) * each - time.monotonic()))
    time.sleep(0.5)
    listener.close()
    os.close(near)
    os.close(far)
    yield Result(f"pairs heard at {baud} baud", len(heard), "", "sent", count, least=1)
    yield Result(
        f"CPU to listen at {baud} baud", 100 * (heard[-1] - heard[0]) / LISTEN_SECONDS, "%"
    )


def measure(bench: Bench) -> Iterator[Result]:
    yield _paced(bench)
    for baud in (19200, 115200):
        yield from _saturated(baud)
