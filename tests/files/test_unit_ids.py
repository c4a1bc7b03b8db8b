"""Whatever the units are called, each column goes to its own unit, or the file is refused."""

import csv
import json
import random
from typing import NamedTuple

import pytest

from pumpedge.history.outline import outline_of
from pumpedge.history.records_csv import csv_lines
from pumpedge.station.consistency import settings_from
from pumpedge.text.times import format_time
from support import NOW, Stepper, csv_rows, station_file

PLAIN_IDS = ["1", "2", "3"]
# Each of these sets is hard in one way. A station takes its ids from one or two of them.
HARD_IDS = [
    ["1_backup", "backup", "1"],
    ["1", "01", "1.0", "1_0", "10"],
    ["a-b", "a_b", "a b", "a.b", "ab"],
    ["m", "ft", "rpm", "Hz", "cfs", "in", "mA", "x_m", "x", "xFt"],
    ["NAP", "EST", "OD", "1 utc", "00065"],
    ["1", "1_q", "1_status", "quality", "1 unit", "valid", "flag"],
    ["meter", "speed_1", "headwater", "meter_1", "hw", "time", "stormwater", "value"],
    ["partial", "all", "total", "max", "_", "__proto__"],
    ["Süd", "Sud", "Straße", "Strasse"],
]
TIMES = ["2024-06-13 10:00", "2024-06-13 10:01", "2024-06-13 10:02"]
SPEEDS = [700, 650, 600]  # of the first unit, the second and the third
FLOWS = [830, 690, 560]


def station(ids, metered=False):
    """Each unit has a rating of its own, so a column that goes astray changes the numbers."""
    units = [{"id": unit} for unit in ids]
    if metered:
        units = [unit | {"meter": {"uom": "cfs"}} for unit in units]
    ratings = [
        {"units": [unit], "design_speed": 714, "a": 895 - 50 * index, "b": -1.46, "c": 2}
        for index, unit in enumerate(ids)
    ]
    return {
        "station": {"id": "N", "length_uom": "ft", "flow_uom": "cfs"},
        "unit": units,
        "rating": ratings,
    }


def table(columns):
    """CSV with the times, the stages, and these columns, each of which has one value throughout."""
    columns = {"headwater": 9.57, "tailwater": 15.17} | columns
    cells = ",".join(map(str, columns.values()))
    return ",".join(["time", *columns]) + "\n" + "".join(f"{time},{cells}\n" for time in TIMES)


def of_units(heading, ids, values):
    return {heading.format(unit): value for unit, value in zip(ids, values, strict=False)}


@pytest.fixture
def run(command, write, tmp_path):
    def run(name, document, content, *options, code=0):
        return command(name, station_file(tmp_path, document), write(content), *options, code=code)

    return run


class Case(NamedTuple):
    command: str
    content: str
    options: tuple = ()
    metered: bool = False


def log(ids, _write):
    speeds = of_units("speed_{}", ids, SPEEDS)
    meters = of_units("meter_{}", ids, FLOWS)
    return Case("flow", table(dict(reversed((speeds | meters).items()))), metered=True)


def log_with_uoms_in_its_headings(ids, _write):
    return Case("flow", table(of_units("speed_{} (rpm)", ids, SPEEDS)))


def log_with_codes(ids, _write):
    codes = of_units("speed_{} quality", ids, ["Good", "Bad", "Good"])
    return Case("flow", table(of_units("speed_{}", ids, SPEEDS) | codes))


def log_with_true_and_false(ids, _write):
    codes = of_units("speed_{} valid", ids, ["true", "true", "false"])
    return Case("flow", table(of_units("speed_{}", ids, SPEEDS) | codes))


def series_side_by_side(ids, _write):
    parts = [table({}).splitlines()]
    for heading, speed in of_units("speed_{}", ids, SPEEDS).items():
        parts.append([f"time,{heading}", *(f"{time},{speed}" for time in TIMES)])
    return Case("flow", "".join(",".join(row) + "\n" for row in zip(*parts, strict=True)))


def given_columns(ids, _write):
    options = [f"--column=speed_{unit}=Drive {unit} shaft" for unit in ids]
    return Case("flow", table(of_units("Drive {} shaft", ids, SPEEDS)), options)


def given_uom(ids, _write):
    content = table(of_units("speed_{}", ids, [700, 90, 600]))
    return Case("flow", content, [f"--uom=speed_{ids[1]}=%"])


def stopped_unit(ids, _write):
    return Case("flow", table(of_units("speed_{}", ids[1:], SPEEDS)), [f"--stopped={ids[0]}"])


def corrections(ids, write):
    actions = {f"speed_{ids[0]}": "add = -20", f"speed_{ids[2]}": "set = 690"}
    actions[f"meter_{ids[1]}"] = "add = 15"
    period = "from = 2024-06-13\nto = 2024-06-14\nreason = 'levelled'"
    content = "".join(
        f"[[correction]]\ninput = '{name}'\n{action}\n{period}\n"
        for name, action in actions.items()
    )
    return log(ids, write)._replace(options=["--corrections", write(content, "fix.toml")])


def one_value_a_row(ids, _write):
    series = {"headwater": 9.57, "tailwater": 15.17} | of_units("speed_{}", ids, SPEEDS)
    rows = []
    for tag, value in series.items():
        rows += [f"{time},{tag},{value}\n" for time in TIMES]
    return Case("flow", "time,tag,value\n" + "".join(rows))


def dbhydro(ids, _write):
    lines = ["DBKEY,STATION,TYPE,UNITS,FQ,OPNUM", "K0,N_H,STG,ft,BK,", "K1,N_T,STG,ft,BK,"]
    lines += [f"K{key},N_P,RPM,RPM,BK,{unit}" for key, unit in enumerate(ids, 2)]
    for key, value in enumerate([9.57, 15.17, *SPEEDS]):
        lines += [f"{time},N,K{key},{value},,A" for time in TIMES]
    return Case("flow", "\n".join(lines))


def export(ids, _write):
    stepper = Stepper(settings_from(station(ids, metered=True), desk=True))
    readings = of_units("speed_{}", ids, SPEEDS) | of_units("meter_{}", ids, FLOWS)
    records = [
        stepper(**readings) | {"stream": "a1", "seq": seq, "time": format_time(NOW + seq)}
        for seq in (1, 2, 3)
    ]
    return Case("flow", "".join(csv_lines(records, outline_of(records))), metered=True)


def gaugings_with_a_column_for_each_unit(ids, _write):
    content = table({"discharge": 2000} | of_units("speed_{}", ids, SPEEDS))
    return Case("verify", content, ["--json"])


def gaugings_listed_below_merged_cells(ids, _write):
    rows = [
        f"2024-06-13,10:00,9.57,15.17,1500,{ids[0]},700",
        f",,,,,{ids[1]},650",
        f"2024-06-14,10:00,9.57,15.17,1200,{ids[2]},600",
        f",,,,,{ids[0]},690",
    ]
    return Case("verify", "\n".join(["DATE,TIME,HW,TW,Q,UNIT,N", *rows]), ["--json"])


CASES = [
    log,
    log_with_uoms_in_its_headings,
    log_with_codes,
    log_with_true_and_false,
    series_side_by_side,
    given_columns,
    given_uom,
    stopped_unit,
    corrections,
    one_value_a_row,
    dbhydro,
    export,
    gaugings_with_a_column_for_each_unit,
    gaugings_listed_below_merged_cells,
]


def generated_ids(seed):
    """Three ids from each hard set in turn, and then from two sets at once."""
    chance = random.Random(seed)
    for ids in HARD_IDS:
        yield chance.sample(ids, 3)
    for _ in range(len(HARD_IDS)):
        first, second = chance.sample(HARD_IDS, 2)
        yield chance.sample(sorted({*first, *second}), 3)


def numbers_in(command, output):
    """All that a command's output says, apart from the units' ids."""
    if command == "verify":
        return [gauging["error_percent"] for gauging in json.loads(output)["gaugings"]]

    headings, *rows = csv.reader(output.splitlines())
    flags = headings.index("flags")
    for row in rows:
        row[flags] = len(row[flags].split())
    return rows


@pytest.mark.parametrize("make_case", CASES)
def test_renaming_the_units_changes_no_number(run, write, make_case):
    def numbers(ids):
        case = make_case(ids, write)
        output = run(case.command, station(ids, case.metered), case.content, *case.options)
        return numbers_in(case.command, output)

    expected = numbers(PLAIN_IDS)
    for ids in generated_ids(make_case.__name__):
        assert numbers(ids) == expected, ids


def test_a_unit_whose_id_ends_in_backup_is_counted(run):
    content = table({"speed_P1_backup": 700, "speed_duty": 0})
    rows = csv_rows(run("flow", station(["P1_backup", "duty"]), content))
    assert float(rows[0]["discharge"]) == pytest.approx(828.863)


def test_a_stopped_unit_that_is_named_like_a_stage_leaves_the_stage_alone(run):
    content = table({"speed_1": 700})
    rows = csv_rows(run("flow", station(["1", "headwater"]), content, "--stopped", "headwater"))
    assert float(rows[0]["headwater"]) == 9.57


@pytest.mark.parametrize(
    ("ids", "heading"), [(["a-b", "a_b"], "Speed a b"), (["1", "1 rpm"], "Speed 1 rpm")]
)
def test_a_heading_that_two_units_could_have_is_refused(run, ids, heading):
    message = run("flow", station(ids), table({heading: 700}), code=2)
    assert f"{heading!r} could be speed_{ids[0]} or speed_{ids[1]}" in message


def test_the_option_in_that_refusal_settles_it(run):
    options = ["--column", "speed_a-b=Speed a b", "--stopped", "a_b"]
    rows = csv_rows(run("flow", station(["a-b", "a_b"]), table({"Speed a b": 700}), *options))
    assert float(rows[0]["discharge"]) == pytest.approx(828.863)


def test_a_tag_that_two_units_could_have_is_refused(run):
    content = "time,tag,value\n2024-06-13 10:00,Speed a b,700\n"
    message = run("flow", station(["a-b", "a_b"]), content, code=2)
    assert "'Speed a b' could be speed_a-b or speed_a_b" in message


def test_one_units_column_is_not_lent_to_its_lookalike(run):
    message = run("flow", station(["a-b", "a_b"]), table({"speed_a-b": 700}), code=2)
    assert "no column for speed_a_b" in message


def test_lookalikes_whose_columns_change_places_are_refused(run):
    first = table({"speed_a-b": 700, "speed_a_b": 0})
    second = table({"speed_a_b": 0, "speed_a-b": 700}).replace("06-13", "06-14")
    assert "the headings change" in run("flow", station(["a-b", "a_b"]), first + second, code=2)


def test_a_listed_number_that_two_units_could_have_is_refused(run):
    content = "head,discharge,pump,speed\n5.6,830,001,700\n"
    message = run("verify", station(["1", "01"]), content, code=2)
    assert "'001' could be unit 1 or unit 01" in message


def test_an_inputs_exact_name_beats_its_other_spellings(run):
    rows = csv_rows(run("flow", station(["1"]), table({"Speed 1": 0, "speed_1": 700})))
    assert float(rows[0]["discharge"]) == pytest.approx(828.863)


def test_a_unit_called_m_does_not_hide_a_column_of_metres(run):
    message = run("flow", station(["m"]), table({"Units": "m", "Pump M speed": 700}), code=2)
    assert "'headwater' is in m" in message


def test_a_title_about_unit_10_is_not_taken_for_unit_1s(run):
    content = "Speed 10 (rpm)\nSpeed 1 (%)\n" + table({"speed_1": 98, "speed_10": 700})
    assert "'speed_1' is in %" in run("flow", station(["1", "10"]), content, code=2)


def test_an_older_export_of_a_unit_called_partial(run, write):
    case = export(["partial", "2", "3"], write)
    document = station(["partial", "2", "3"], metered=True)
    older = case.content.replace("discharge@partial", "discharge_partial")
    assert run("flow", document, older) == run("flow", document, case.content)


def test_a_corrected_units_flag_is_one_word_and_no_other_units(run, write):
    ids = ["a b", "2", "a_b"]
    case = corrections(ids, write)
    rows = csv_rows(run("flow", station(ids, metered=True), case.content, *case.options))
    assert {"speed_a__b_corrected", "speed_a_b_corrected"} <= set(rows[0]["flags"].split())


def test_a_dbhydro_stage_is_not_taken_for_a_units_meter(run, write):
    content = dbhydro(PLAIN_IDS, write).content.replace("K0,N_H", "K9,N_X,STG,,BK,\nK0,N_H", 1)
    document = station(PLAIN_IDS, metered=True)
    message = run("flow", document, content, "--column", "meter_1=N_X", code=2)
    assert "no column for meter_1" in message
