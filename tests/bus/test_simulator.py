"""The simulator against mbpoll, and the master against pymodbus's own server."""

import re
import subprocess
import time

import pytest

from pumpedge.bus.reader import BusReader
from pumpedge.core import Station
from pumpedge.core.flags import MISSING
from pumpedge.station.consistency import settings_from
from pumpedge.station.files import load, shipped_names
from pumpedge_sim.loopback import HOST, wait_for
from pumpedge_sim.plant.storm import Storm
from pumpedge_sim.processes import PUMPEDGE, Process
from pymodbus_peer import serve
from support import HW, NOW, TW, document, mbpoll, quick, settings

RTU = ("-m", "rtu", "-P", "none")


def test_mbpoll_reads_the_simulate_command(tmp_path, cleanup):
    (tmp_path / "log.csv").write_text(
        "time,headwater,tailwater,speed_1,speed_2,speed_3,speed_4,speed_5,speed_6\n"
        "2002-09-24T09:35:00,9.28,16.76,0,1,650,0,0,0\n"
    )
    command = [*PUMPEDGE, "simulate", "G310", "--pace", "--replay", tmp_path / "log.csv"]
    simulator = Process(command, tmp_path / "out")
    simulator.start()
    cleanup(simulator.stop)
    port = wait_for(lambda: re.search(r"bus main: (\S+)\n", simulator.output()))[1]
    assert mbpoll(*RTU, "-a", 1, "-t", "4:float", "-B", port) == [9.28]
    assert mbpoll(*RTU, "-a", 13, port) == [650]
    assert mbpoll(*RTU, "-a", 10, "-t", 1, "-c", 2, port) == [0, 1]
    with pytest.raises(subprocess.CalledProcessError) as refusal:
        mbpoll(*RTU, "-a", 13, "-r", 1, port)
    assert "Illegal data address" in refusal.value.stderr
    assert simulator.stop() == 0


def test_mbpoll_agrees_on_word_order_scale_and_tcp(make_rig):
    rig = make_rig(
        quick(
            bus={"port": None, "host": HOST},
            headwater={"order": "CDAB", "table": "input"},
            tailwater={"type": "int32", "scale": -0.001},
        )
    )
    port = ("-p", rig.lines["main"].keys["tcp_port"])
    assert mbpoll(*port, "-a", 1, "-t", "3:float", HOST) == [HW]
    assert mbpoll(*port, "-a", 2, "-t", "4:int", "-B", HOST) == [-15170]


@pytest.mark.newest_libraries
@pytest.mark.parametrize("framing", ["tcp", "rtu"])
def test_the_master_reads_an_independent_server(framing, cleanup):
    # Older releases of pymodbus lack these, and must still collect this module's other tests.
    from pymodbus import FramerType
    from pymodbus.simulator import DataType, SimData

    framer = FramerType.SOCKET if framing == "tcp" else FramerType.RTU
    data = [
        SimData(0, values=[HW, TW], datatype=DataType.FLOAT32),
        SimData(4, values=[700, 701, 702, 703, 704, 705], datatype=DataType.REGISTERS),
    ]
    port = serve(data, framer, cleanup)
    content = document(
        bus={
            "port": None,
            "host": HOST,
            "tcp_port": port,
            "framing": framing,
            "timeout_seconds": 1,
        },
        tailwater={"device": 1, "address": 2},
    )
    for i, unit in enumerate(content["unit"]):
        unit["speed"] = {"device": 1, "address": 4 + i}
    reader = BusReader(settings_from(content))
    cleanup(reader.close)
    assert reader.read(0, lambda: True) == pytest.approx([HW, TW, 700, 701, 702, 703, 704, 705])


def test_a_paced_line_is_no_faster_than_its_baud_rate(make_rig, cleanup):
    reader = BusReader(load(make_rig(quick(bus={"baud": 2400}), paced=True).path).settings)
    cleanup(reader.close)
    reader.read(0, lambda: True)
    started = time.monotonic()
    reader.read(0, lambda: True)
    assert time.monotonic() - started >= (8 * 8 + 2 * 9 + 6 * 7) * 11 / 2400


@pytest.mark.parametrize("name", shipped_names())
def test_a_storm_raises_the_headwater_and_pumps_draw_it_down(name):
    storm = Storm(settings(name))
    station = Station(settings(name))
    levels = []
    pumping = []
    for second in range(int(Storm.SECONDS)):
        station.step([storm(second).get(key) for key in station.inputs], 1, NOW)
        assert station.quality != MISSING
        levels.append(station.headwater.value)
        pumping.append(len(station.units.pumping))
    peak = levels.index(max(levels))
    assert levels[0] < levels[peak]
    assert levels[-1] < levels[peak]
    assert pumping[0] == 0
    all_but_one = len(station.units.ids) - 1
    assert max(pumping) >= all_but_one
    assert pumping[-1] < all_but_one
