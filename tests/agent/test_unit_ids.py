"""Units whose ids look like the names of other inputs, or like each other, through a gateway."""

import json
import re

import pytest

from pumpedge_sim.loopback import wait_for
from support import HW, TW, Q, pumpedge, quick

ID_SETS = [
    ["1", "1_backup", "meter", "speed_1", "backup", "1.valid"],
    ["01", "1", "1.0", "a b", "Süd", "heartbeat"],
]


@pytest.fixture(params=ID_SETS, ids=["like other inputs", "like each other"])
def unit_ids(request):
    return request.param


@pytest.fixture
def station(make_rig, unit_ids):
    """S5A with those ids. Every unit runs, but for the second."""
    content = quick(station={"poll_seconds": 5}, bus={"timeout_seconds": 1})
    for unit, unit_id in zip(content["unit"], unit_ids, strict=True):
        unit["id"] = unit_id
    content["rating"][0]["units"] = unit_ids

    values = {"headwater": HW, "tailwater": TW}
    values |= {f"speed_{unit_id}": 700 for unit_id in unit_ids}
    values[f"speed_{unit_ids[1]}"] = 0
    return make_rig(content, plant=lambda _: values)


def test_check_lists_them(station, unit_ids):
    assert ", ".join(unit_ids) in pumpedge("check", station.path).stdout


def test_probe_holds_each_to_the_limits_of_a_speed(station, unit_ids):
    values = station.devices.plant(0)
    values |= {f"speed_{unit_id}": 5000 for unit_id in unit_ids}
    output = pumpedge("probe", station.path, "--seconds", 0.1, code=1).stdout
    blamed = re.search(r"\n(.*)\n  implausible: check the scale", output)[1]
    assert blamed.split(", ") == [f"speed_{unit_id}" for unit_id in unit_ids]


def test_run_records_each_units_discharge_and_status_shows_it(station, unit_ids):
    station.gateway.start()
    wait_for(station.gateway.committed)

    record = json.loads(pumpedge("status", station.path, "--json").stdout)["record"]
    discharges = [record["units"][unit_id]["discharge"] for unit_id in unit_ids]
    assert discharges == pytest.approx([Q, 0, Q, Q, Q, Q], abs=0.05)
