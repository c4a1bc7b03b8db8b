"""Station files with no hardware and no rating yet, and units with meters of their own."""

import json
import math
import random
from datetime import datetime, timedelta
from statistics import median

import pytest

from pumpedge.station.writing import to_toml
from pumpedge_sim.loopback import wait_for
from support import HW, Q, csv_rows, quick, steady

DESK = {
    "station": {"id": "T2", "length_uom": "m", "flow_uom": "m3/h"},
    "tailwater": {"constant": 30.0},
    "unit": [{"id": unit, "meter": {"column": f"Flow {unit}"}} for unit in "123"],
}
HEADINGS = "time,headwater (m)" + "".join(f",speed_{unit} (Hz),Flow {unit}" for unit in "123")


def narrow_range_rows(count):
    """Two pumps between 47.5 and 50 Hz, in means of 15 minutes. The third never runs."""
    chance = random.Random(1)
    sizes = {"1": 1, "2": 0.5}
    is_running = {"1": False, "2": False}
    rows = []
    for index in range(count):
        level = 3 + 2 * math.sin(index / 30)
        cells = []
        for unit, size in sizes.items():
            share_of_interval = 1.0 if is_running[unit] else 0.0
            if chance.random() < 0.04:
                is_running[unit] = not is_running[unit]
                share_of_interval = chance.random()

            ratio = chance.uniform(0.95, 1)
            true_flow = size * ratio * (5200 - 2.2 * ((30 - level) / ratio**2) ** 2)
            flow = true_flow * chance.gauss(1, 0.02)
            cells += [f"{50 * ratio * share_of_interval:.2f}", f"{flow * share_of_interval:.0f}"]

        time = datetime(2024, 11, 15) + timedelta(minutes=15 * index)
        rows.append(f"{time},{level:.3f},{','.join(cells)},0,0")
    return rows


@pytest.fixture
def station(write):
    return write(to_toml(DESK), "desk.toml")


@pytest.fixture
def earlier_log(write):
    return write("\n".join([HEADINGS, *narrow_range_rows(600)]), "earlier.csv")


@pytest.fixture
def later_log(write):
    return write("\n".join([HEADINGS, *narrow_range_rows(900)[600:]]), "later.csv")


@pytest.fixture
def rated_station(command, write, station, earlier_log):
    ratings = command("calibrate", station, earlier_log)
    return write(f"{to_toml(DESK)}\n{ratings}", "rated.toml")


def test_a_station_with_no_bus_is_for_desk_work(command, station):
    assert "desk work" in command("check", station)


def test_a_station_with_no_bus_does_not_run(command, station):
    assert "bus: is required" in command("run", station, code=2)


def test_first_ratings_from_each_units_meter_hold_for_a_later_log(
    command, rated_station, later_log
):
    rows = csv_rows(command("flow", rated_station, later_log))
    for unit in "12":
        rated = [float(row[f"discharge_{unit}"]) for row in rows]
        metered = [float(row[f"metered_discharge_{unit}"]) for row in rows]
        pairs = zip(rated, metered, strict=True)
        assert median(abs(ours / theirs - 1) for ours, theirs in pairs if theirs) < 0.025
        assert sum(rated) == pytest.approx(sum(metered), rel=0.01)


def test_a_constant_stage_is_in_every_row(command, rated_station, later_log):
    rows = csv_rows(command("flow", rated_station, later_log))
    assert {row["tailwater"] for row in rows} == {"30.000"}


def test_another_rating_stands_in_for_a_unit_that_never_ran(command, station, earlier_log):
    assert "stands in" in command("calibrate", station, earlier_log)


@pytest.mark.parametrize("headwater", [3, 30], ids=["some head", "no head"])
def test_discharge_under_a_stand_in_is_estimated(command, write, rated_station, headwater):
    log = write(f"{HEADINGS}\n2025-01-01 00:00,{headwater},0,0,0,0,49,3600")
    (row,) = csv_rows(command("flow", rated_station, log))
    assert float(row["discharge"]) > 0
    assert row["quality"] == "estimated"


def test_a_first_ratings_design_speed_is_a_round_one_near_the_highest(
    command, station, earlier_log
):
    result = json.loads(command("calibrate", station, earlier_log, "--json"))
    assert {rating["design_speed"] for rating in result["ratings"]} == {50}


def test_a_first_rating_from_a_makers_curve_needs_its_speed(command, write, station):
    curve = write("head,discharge\n10,5000\n20,4300\n30,3200\n")
    refusal = command("calibrate", station, "--curve", curve, code=2)
    assert "give it with --design-speed" in refusal


def test_a_live_unit_is_checked_against_its_own_meter(make_rig, broker, heard):
    content = quick()
    content["tailwater"] = {"constant": 15.17}
    content["unit"][1]["meter"] = {"device": 12, "address": 9, "persistence_seconds": 0.2}
    make_rig(content, broker, lambda _: steady() | {"meter_2": 600}).gateway.start()
    record = wait_for(lambda: next((record for record in heard.records if record["flags"]), None))
    assert record["quality"] == "estimated"
    assert record["headwater"] == HW

    metered = record["units"]["2"]
    assert metered["metered_discharge"] == 600
    assert metered["flags"] == ["meter_disagrees"]

    unmetered = record["units"]["1"]
    assert unmetered["quality"] == "good"
    assert unmetered["discharge"] == pytest.approx(Q, abs=0.05)
