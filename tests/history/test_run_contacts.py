"""Run contacts in logs, and contradictions in records that are computed again."""

import pytest

from pumpedge.station.consistency import settings_from
from pumpedge.text.times import format_time
from pumpedge_tools.computation.recomputed_record import recomputed_record
from pumpedge_tools.computation.recomputing import Recomputation
from pumpedge_tools.files.logs import Logs
from pumpedge_tools.files.options import FileOptions
from pumpedge_tools.files.series.records import RecordSource
from support import HW, NOW, RPM, TW, Q, Stepper, csv_rows, station_file, with_units

SPEED = {"device": 11, "address": 0}
CONTACT = {"device": 3, "address": 0}
AT_DESIGN_SPEED = 849.2


def one_unit(**inputs):
    content = with_units(1, headwater={"stuck_seconds": None}, tailwater={"stuck_seconds": None})
    content["unit"] = [{"id": "1", "no_flow_speed": 350} | inputs]
    return content


@pytest.fixture
def flow(command, write, tmp_path):
    """Computes a log with these further headings and cells. Returns each discharge and quality."""

    def compute(content, headings, rows, *options):
        lines = [f"time,headwater,tailwater,{headings}"]
        lines += [f"2026-01-01 00:{minute:02},{HW},{TW},{row}" for minute, row in enumerate(rows)]
        output = command("flow", station_file(tmp_path, content), write("\n".join(lines)), *options)
        return [
            (round(float(row["discharge"]), 1) if row["discharge"] else None, row["quality"])
            for row in csv_rows(output)
        ]

    return compute


def test_a_contacts_column_may_give_the_speed(flow):
    rows = flow(one_unit(running=CONTACT), "running_1", [0, 1, RPM])
    assert rows == [(0, "good"), (AT_DESIGN_SPEED, "good"), (Q, "good")]


@pytest.mark.parametrize("cells", [[1, 4, 2], [0, 1, 0], ["off", "on", "off"]])
def test_a_contact_with_values_is_logged_as_codes_or_as_states(flow, cells):
    rows = flow(one_unit(running=CONTACT | {"values": [4, 5]}), "running_1", cells)
    assert rows == [(0, "good"), (AT_DESIGN_SPEED, "good"), (0, "good")]


RUNS = (AT_DESIGN_SPEED, "good")
STANDS = (0, "good")


@pytest.mark.parametrize(
    ("keys", "cells", "expected"),
    [
        ({"values": [4, 5], "mask": 0xFF}, [0x304, 0x301], [RUNS, STANDS]),
        ({"mask": 1}, [0x301, 0x300], [RUNS, STANDS]),
        ({"values": [4, 5]}, [1, 2], [STANDS, STANDS]),
        ({"values": [4, 5]}, [4, "on", "off"], [RUNS, RUNS, STANDS]),
        ({"values": [4, 5]}, [0, 1, 65535], [STANDS, RUNS, (None, "missing")]),
        ({"values": [4, 5]}, [0, RPM], [STANDS, (Q, "good")]),
    ],
    ids=str,
)
def test_a_column_that_shows_what_it_holds_is_read_so(flow, keys, cells, expected):
    assert flow(one_unit(running=CONTACT | keys), "running_1", cells) == expected


@pytest.mark.parametrize(
    ("keys", "cells"),
    [
        ({"values": [4, 5]}, [1, 1]),
        ({"values": [0]}, [0, 1]),
        ({"values": [4, 5], "mask": 0xFF}, [0x301, 0x302]),
        ({"values": [0x304]}, [0x301, 0x302]),
    ],
    ids=str,
)
def test_a_column_that_can_be_read_in_two_ways_is_not_good(flow, keys, cells):
    rows = flow(one_unit(running=CONTACT | keys), "running_1", cells)
    assert [quality for _, quality in rows] == ["estimated"] * 2


def test_a_speed_that_passes_through_a_code_is_still_a_speed(flow):
    rows = flow(one_unit(running=CONTACT | {"values": [4, 5]}), "speed_1", [4, RPM])
    assert rows == [(None, "missing"), (Q, "good")]


def test_a_contact_is_not_taken_for_a_speed_of_1(flow):
    assert flow(one_unit(speed=SPEED), "running_1", [0, 1]) == [(0, "good"), (None, "missing")]


@pytest.mark.parametrize("headings", ["speed_1,running_1", "RPM 1,Running 1"])
def test_a_log_with_both_is_weighed_as_the_agent_does(flow, headings):
    cells = ["700,on", "NaN,off", "700,0", "700,0"]
    rows = flow(one_unit(speed=SPEED, running=CONTACT), headings, cells)
    assert rows == [(Q, "good"), (0, "good"), (Q, "good"), (Q, "estimated")]


def test_a_log_may_lack_the_contact_beside_a_speed(flow):
    assert flow(one_unit(speed=SPEED, running=CONTACT), "speed_1", [RPM]) == [(Q, "good")]


def test_a_unit_given_as_stopped_has_no_contact_either(flow):
    content = one_unit(speed=SPEED, running=CONTACT)
    assert flow(content, "running_1", [1, 1], "--stopped", "1") == [(0, "good")] * 2


def test_one_backward_row_in_an_uneventful_log_is_seen(flow):
    content = one_unit(speed=SPEED | {"type": "int16", "range": [-900, 900]})
    speeds = [0] * 25 + [-700] + [0] * 25
    assert flow(content, "speed_1", speeds) == [
        (0, "estimated" if rpm else "good") for rpm in speeds
    ]


def verdicts_of(record):
    unit = record["units"]["1"]
    flags = set(record["flags"]) - {"revised", "running_missing"}
    return record["discharge"], record["quality"], flags, unit["quality"]


@pytest.mark.parametrize(
    "values",
    [
        {"speed_1": None, "running_1": 0, "meter": 0},
        {"speed_1": 5000, "running_1": 0, "meter": 0},
        {"speed_1": -700, "running_1": 0, "meter": 0},
        {"speed_1": 0, "running_1": 1, "meter": 0},
        {"speed_1": RPM, "running_1": 0, "meter": Q},
        {"speed_1": 0, "running_1": 0, "meter": 400},
        {"speed_1": RPM, "running_1": None, "meter": Q},
    ],
    ids=str,
)
def test_a_record_that_is_computed_again_keeps_its_verdict(values, caplog):
    content = one_unit(speed=SPEED | {"type": "int16", "range": [-900, 900]}, running=CONTACT)
    settings = settings_from(content | {"meter": {"device": 20, "address": 0}})
    stepper = Stepper(settings)
    records = []
    for second in range(200):
        stepper.step(**values if second >= 55 else {"running_1": 1, "meter": Q})
        if stepper.station.due():
            identity = {"stream": "a1", "seq": second + 1, "time": format_time(NOW + second)}
            records.append((NOW + second, stepper.station.record() | identity))

    logs = Logs([RecordSource("journal", lambda: iter(records))], settings, FileOptions())
    computation = Recomputation(logs.settings, max_gap_seconds=7200)
    for _, sample_flags in computation.steps(logs.run(list)):
        again = recomputed_record(computation.record, computation.station, sample_flags)
        assert verdicts_of(again) == verdicts_of(computation.record)
    assert caplog.messages == []
