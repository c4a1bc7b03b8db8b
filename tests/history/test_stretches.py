"""The quick way through an uneventful log gives what the core gives row by row."""

import io
import random
from math import nan

import pytest

from pumpedge.core import inputs
from pumpedge_sim.plant.values import latest_ratings
from pumpedge_tools.computation import stretches
from pumpedge_tools.computation.rows import compute_rows, flow_columns
from pumpedge_tools.computation.rows_csv import write_rows
from pumpedge_tools.computation.stepping import Computation
from pumpedge_tools.computation.stretches import StretchFinder
from pumpedge_tools.files.series.sample_flags import SPEED_HELD
from pumpedge_tools.files.series.samples import Sample
from support import NOW, csv_rows, settings

MAX_GAP_SECONDS = 7200


def wandering_samples(station, chance):
    """Readings that wander over every limit, with stops, gaps, flags and a change of rating."""
    design_speeds = [
        latest_ratings(station)[unit["id"]]["design_speed"] for unit in station["unit"]
    ]
    usual = [8.0, 13.0, *design_speeds]
    values = list(usual)
    time = 1138.7e6
    samples = []
    for _ in range(3000):
        (seconds,) = chance.choices([60, 0, 9000], [2000, 1, 1])
        time += seconds

        spreads = [0.05, 0.05]
        spreads += [0 if unit["running"] else chance.choice([0, 3]) for unit in station["unit"]]
        for position, spread in enumerate(spreads):
            if values[position] > 1:
                values[position] += chance.gauss(0, spread)
        if chance.random() < 0.01:
            position = chance.randrange(len(values))
            values[position] = usual[position] * chance.choice([0, 0.5, 0.9, 1, 1, 1, 1, 1.19])

        row = list(values)
        if chance.random() < 0.003:
            row[chance.randrange(len(row))] = chance.choice([nan, 1e-20, -5, 1e5])
        samples.append(Sample(time, row, SPEED_HELD if chance.random() < 0.001 else 0))
    return samples


def rows_of(station, samples, *, can_leap):
    computation = Computation(station, MAX_GAP_SECONDS)
    computation.can_leap = can_leap
    output = io.StringIO()
    write_rows(output, flow_columns(computation.station), compute_rows(computation, iter(samples)))
    return csv_rows(output.getvalue())


def count_in_stretches(station, samples):
    finder = StretchFinder(Computation(station, MAX_GAP_SECONDS).settings, MAX_GAP_SECONDS)
    return sum(len(batch.samples) for batch in finder.split(iter(samples)) if batch.stretch)


def steady_samples(values):
    return [Sample(NOW + 60 * minute, list(values)) for minute in range(100)]


@pytest.mark.parametrize("name", ["S5A", "S6", "G310"])
def test_stretches_give_the_rows_that_the_core_gives_one_by_one(name):
    station = settings(name)
    samples = wandering_samples(station, random.Random(name))
    assert count_in_stretches(station, samples) > 100

    quick = rows_of(station, samples, can_leap=True)
    slow = rows_of(station, samples, can_leap=False)
    quick_volumes = [float(row.pop("volume")) for row in quick]
    slow_volumes = [float(row.pop("volume")) for row in slow]
    assert quick_volumes == pytest.approx(slow_volumes, abs=1.1e-4)
    assert quick == slow


@pytest.mark.parametrize("lowest", [-0.1, 0, 1e-20, 0.1])
def test_a_stage_next_to_zero_is_rejected_inside_a_stretch_too(lowest):
    station = settings("S6", headwater={"range": [-5, 25]})
    samples = steady_samples([0.5, 6, 700, 0, 0])
    samples[40].values[0] = lowest
    samples[50].values[0] = 1e-20
    assert "headwater_implausible" in rows_of(station, samples, can_leap=True)[50]["flags"]


def test_an_input_of_a_new_kind_is_left_to_the_core_and_gets_a_column(monkeypatch):
    station = settings("S6")
    kind = inputs.InputKind("vibration", essential=False)
    known = inputs.list_inputs(station)
    with_new = [*known, inputs.Input(len(known), kind, {"range": None}, unit="1")]
    monkeypatch.setattr(stretches, "list_inputs", lambda _: with_new)
    monkeypatch.setattr("pumpedge.core.station.list_inputs", lambda _: with_new)

    samples = steady_samples([9.58, 15.38, 700, 0, 0, 2.5])
    assert count_in_stretches(station, samples) == 0
    assert rows_of(station, samples, can_leap=True)[-1]["vibration_1"] == "2.500"


def test_a_stretch_leaves_an_on_off_input_to_the_core(command, write):
    lines = ["time,headwater,tailwater,speed_1,speed_2,speed_3,speed_4,speed_5,speed_6"]
    for minute, reading in enumerate([0, 100, 250, 1, 0]):
        lines.append(f"2024-01-01 00:0{minute},9,14,{reading},0,0,0,0,0")
    rows = csv_rows(command("flow", "G310", write("\n".join(lines))))
    assert rows[1]["flags"] == "speed_implausible"
    assert float(rows[3]["discharge"]) > 0
