import time

import pytest

from pumpedge.bus.reader import BusReader
from pumpedge.core import Station
from pumpedge.station.files import load
from pumpedge_sim.loopback import wait_for
from support import NOW, Q, steady


class Reader:
    """The bus and the core of a rig's station. A wrong discharge that is `good` fails the test."""

    def __init__(self, rig):
        settings = load(rig.path).settings
        for stage in ("headwater", "tailwater"):  # Its steps are long, and its water is still.
            settings[stage]["stuck_seconds"] = None
        self.rig = rig
        self.bus = BusReader(settings)
        self._station = Station(settings)
        self.true = 6 * Q

    def __call__(self):
        readings = self.bus.read(time.monotonic() + 0.05, lambda: True)
        self._station.step(readings, 60, NOW, self.bus.flags)  # too long for a hold
        record = self._station.record()
        if record["quality"] == "good":
            assert record["discharge"] == pytest.approx(self.true, rel=1e-3)
        return record

    def until(self, quality, *flags):
        def reached():
            record = self()
            if record["quality"] == quality and set(flags) <= set(record["flags"]):
                return record
            return None

        return wait_for(reached, f"{quality} {flags}")


@pytest.fixture
def reader(make_rig, cleanup):
    def make(content, *faults, plant=steady, **options):
        rig = make_rig(content, plant=plant, **options)
        for fault in faults:
            rig.inject(*fault.split(":"))
        made = Reader(rig)
        cleanup(made.bus.close)
        return made

    return make
