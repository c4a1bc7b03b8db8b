"""What a day writes and sends, at the default settings with six pumps running."""

import time
from collections.abc import Iterator

from benchmarks.bench import Bench, Result, bytes_written, station
from pumpedge_sim.loopback import wait_for

LEAST_SECONDS = 600
HEADER_BYTES = 52  # IPv4, and TCP with time stamps


class Day:
    """Measured in real time, from when it is made until `finish`, and scaled up."""

    def __init__(self, bench: Bench) -> None:
        self._rig = bench.rig("pumpedge", station(one_device=False, every_poll=False))
        self._rig.gateway.start()
        wait_for(lambda: self._rig.devices.requests[1, 3] > 15)
        self._started, self._before = time.monotonic(), self._counts()

    def _counts(self) -> list[int]:
        link = self._rig.telemetry
        assert link
        sent = link.bytes_up + link.bytes_down
        return [bytes_written(self._rig.gateway), sent, sent + HEADER_BYTES * link.segments()]

    def finish(self) -> Iterator[Result]:
        whole_minutes = max(LEAST_SECONDS, 60 * ((time.monotonic() - self._started) // 60 + 1))
        time.sleep(self._started + whole_minutes - time.monotonic())
        names = "written to storage", "MQTT traffic, both ways", "the same with TCP/IP headers"
        for name, before, after in zip(names, self._before, self._counts(), strict=True):
            yield Result(name, (after - before) * 86400 / whole_minutes / 1e6, "MB a day")
