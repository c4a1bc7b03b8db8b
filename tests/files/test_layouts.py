"""Agencies' and historians' layouts. The truth is 9.57 ft, 15.17 ft and 700 rpm: 828.9 cfs."""

import re
import shlex

import pytest

from support import DATA, csv_rows

GOOD = ["good"] * 3
DOUBTED = ["good", "estimated", "good"]
STAGES = "upstream.csv downstream.csv speed.csv"
TAGS = "--column headwater=PS1.HW --column tailwater=PS1.TW --column speed_1=PS1.P1.RPM"


@pytest.fixture
def flow(command, monkeypatch):
    monkeypatch.chdir(DATA / "cases")
    return lambda words, code=0: command("flow", "station.toml", *shlex.split(words), code=code)


def qualities(output):
    rows = [row for row in csv_rows(output) if row["time"][14:16] in ("00", "15", "30")]
    assert rows[0]["time"] == "2024-06-13T10:00:00.000Z"
    for row in rows:
        assert not row["discharge"] or float(row["discharge"]) == pytest.approx(828.9, abs=0.06)
    return [row["quality"] for row in rows]


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("quality_column.csv", ["good", "estimated", "estimated"]),
        ("no_reading_code.csv", DOUBTED),
        ("status_in_cells.csv", ["good", "missing", "good"]),
        ("stage.rdb rest.csv --column headwater=10001_00065", DOUBTED),
        (f"one_value_a_row.csv {TAGS}", GOOD),
        ("spreadsheet_serial_times.csv", GOOD),
        ("nanosecond_times.csv", GOOD),
        ("other_time_heading.csv rest.csv --column time=Zeitstempel", GOOD),
        ("no_headings.csv --column headwater=2 --column tailwater=3 --column speed_1=4", GOOD),
        (
            f"{STAGES} --column headwater=upstream.csv:Level --column tailwater=downstream.csv:2",
            GOOD,
        ),
    ],
)
def test_cases(flow, words, expected):
    assert qualities(flow(words)) == expected


@pytest.mark.parametrize(
    ("words", "message", "cure"),
    [
        ("unit_above_table.csv rest.csv --column headwater=LEVEL", "is in m,", "headwater=m"),
        (
            "unit_with_datum.csv rest.csv --column 'headwater=Value[mNAP]'",
            "m on NAP",
            "headwater=m",
        ),
        ("unit_of_water_column.csv", "is in m,", "stage=m"),
    ],
)
def test_a_stated_unit_is_never_passed_over(flow, words, message, cure):
    assert message in flow(words, code=2)
    assert qualities(flow(f"{words} --uom {cure}")) == GOOD


@pytest.mark.parametrize(
    "words",
    [
        f"{STAGES} --column headwater=Level --column tailwater=Level",
        "upstream.csv downstream.csv rest.csv --column headwater=Level",
    ],
)
def test_series_are_not_mixed_unasked(flow, words):
    assert "=FILE:HEADING" in flow(words, code=2)


def series(form, value=2.9169):
    return "".join(form.format(t=f"2024-06-13 10:{m:02}", m=m, v=value) + "\n" for m in (0, 15, 30))


ZRXP = "#REXCHANGEup|*|TZUTC+1|*|CUNITm|*|RINVAL-777|*|\n#LAYOUT(timestamp,value)|*|\n"
IN_METRES = {
    "a column of units": "time,up,Units\n" + series("{t},{v},m"),
    "its own column of units": "time,up,up unit,T,T unit\n" + series("{t},{v},m,20,°C"),
    "a row above": "units,m,ft\ntime,up,other\n" + series("{t},{v},1"),
    "a line above": "Time series Unit:\tmNAP\ntime\tup\n" + series("{t}\t{v}"),
    "a comment": "# Gage height, meters\ntime,up\n" + series("{t},{v}"),
    "one value a row": "Tag;Time;Value;EngUnits\n" + series("up;{t};{v};m\nT;{t};20;C"),
    "a column headed EU": "time,up,EU\n" + series("{t},{v},m"),
    "a column of any heading": "time,up,Dim\n" + series("{t},{v},m"),
    "a line of its name": "#Unit Name,meter\n#Unit Symbol,m\ntime,up\n" + series("{t},{v}"),
    "a line headed EGU": "EGU: m\ntime,up\n" + series("{t},{v}"),
    "zrxp": ZRXP + series("2024061311{m:02}00 {v}"),
}


@pytest.mark.parametrize("form", IN_METRES)
def test_a_unit_counts_wherever_it_stands_and_the_advice_works(flow, write, form):
    words = f"{write(IN_METRES[form])} rest.csv --column headwater=up"
    advice = re.search(r"give (--uom \S+) to convert", flow(words, code=2))[1]
    assert qualities(flow(f"{words} {advice}")) == GOOD


def test_a_unit_that_changes_is_refused(flow, write):
    path = write("time,headwater,unit\n2024-06-13 10:00,9.57,ft\n2024-06-13 10:15,2.9,m\n")
    assert "line 3: 'ft' changes to 'm'" in flow(f"{path} rest.csv", code=2)


UNKNOWN_CODES = "time,headwater,Status\n" + series("{t},{v},2{m}", 9.57)


def test_codes_that_are_not_understood_make_estimates(flow, write, caplog):
    assert qualities(flow(f"{write(UNKNOWN_CODES)} rest.csv")) == ["estimated"] * 3
    assert "--quality '20=good'" in caplog.text


def test_the_user_can_say_what_codes_mean(flow, write):
    meanings = "--quality 20=good --quality 215=missing --quality 230=good"
    assert qualities(flow(f"{write(UNKNOWN_CODES)} rest.csv {meanings}")) == DOUBTED


def test_dbhydro_insights(flow, write):
    heading = "TIMESERIESID,STATION,SOURCE_TIMESERIES,PARAMETER,TIMESTAMP,VALUE,CODE,REVISION_DATE"
    rows = series('"A1","T1_H","T1-H",STG,2024-06-13 05:{m:02},{v},, ,A', 9.57)
    path = write(
        f"# notes, ft NAVD88\n{heading},QUALITY_CODE\n{rows.replace('15,9.57,', '15,9.57,E')}"
    )
    assert qualities(flow(f"{path} rest.csv")) == DOUBTED


def doubted(headings, good, bad, first="2024-06-13 10:{m:02}"):
    """The second of three rows reads 0, and only its code says that this is wrong."""
    cells = [f"9.57,{good}", f"0,{bad}", f"9.57,{good}"]
    return f"{headings}\n" + "".join(f"{first.format(m=15 * i)},{c}\n" for i, c in enumerate(cells))


@pytest.mark.parametrize(
    ("headings", "good", "bad", "options"),
    [
        ("time,Headwater (ft),HW Quality", "Good", "Bad", ""),
        ("time,PS1.HW.Value,PS1.HW.Quality", "192", "0", "--column headwater=PS1.HW.Value"),
        ("time,headwater,Qualität", "Good", "Bad", ""),
        ("time,headwater,headwater_q", "", "Bad", ""),
        ("time,headwater,Zustand", "Good", "Bad", ""),
        ("time,headwater,Good,Questionable", "True,False", "False,False", ""),
        ("time,headwater,IsValid", "1", "0", ""),
        ("time,headwater,dataintegrity", "192", "0", ""),
        ("time,headwater,Symbol / Symbole", "", "M", ""),
        ("time,headwater,other,XY", "1,a", "1,z", "--column quality=XY --quality z=missing"),
        ("time, headwater, headwater Quality", " Good", " Bad", ""),
    ],
)
def test_a_code_counts_whatever_its_column_is_called(flow, write, headings, good, bad, options):
    assert qualities(flow(f"{write(doubted(headings, good, bad))} rest.csv {options}")) == DOUBTED


def test_the_codes_of_another_column_do_not_count_and_stray_ones_are_named(flow, write, caplog):
    rows = series("{t},{v},12,Bad,x,Bad", 9.57)
    path = write(f"time,headwater,Battery,Battery Quality,Note,Gauge QC\n{rows}")
    assert qualities(flow(f"{path} rest.csv")) == GOOD
    assert "--column 'quality=Gauge QC'" in caplog.text
    assert "Battery" not in caplog.text


def test_values_that_their_codes_make_missing_are_counted(flow, write, caplog):
    flow(f"{write(doubted('time,headwater,Quality', 'Good', 'Bad'))} rest.csv")
    assert "make 1 values missing: Bad" in caplog.text


@pytest.mark.parametrize(
    ("content", "column", "words"),
    [
        ("time,LevelMeters\n" + series("{t},{v}"), "LevelMeters", "is in m,"),
        ("site_no,time,up\n" + series("0{m},{t},{v}"), "up", "'00' changes to '015'"),
    ],
)
def test_what_a_file_says_against_its_use_is_heard(flow, write, content, column, words):
    assert words in flow(f"{write(content)} rest.csv --column headwater={column}", code=2)


def test_a_datum_that_is_spelt_out(flow, write):
    one = write("# North American Vertical Datum of 1988\ntime,headwater\n" + series("{t},{v}"))
    title = "# National Geodetic Vertical Datum of 1929\ntime,tailwater,speed_1\n"
    assert "--datum-shift" in flow(f"{one} {write(title + series('{t},15,700'), 'b.csv')}", code=2)


def test_a_code_for_no_reading_that_the_file_declares(flow, write):
    content = "# Missing value: 1.11\n" + doubted("time,headwater,x", 1, 1).replace(",0,", ",1.11,")
    assert qualities(flow(f"{write(content)} rest.csv")) == DOUBTED


def test_headings_in_a_comment_and_times_before_dates(flow, write):
    path = write("#Site,PS1\n#When,Level\n" + series("10:{m:02}:00 13/06/2024,{v}", 9.57))
    assert qualities(flow(f"{path} rest.csv --column time=1 --column headwater=2")) == GOOD


ZONE_IN_HEADING = "# UTC offset\ntime (UTC-05:00),headwater\n" + series("2024-06-13 05:{m:02},9.57")


def test_a_zone_in_the_heading_needs_no_advice(flow, write, caplog):
    assert qualities(flow(f"{write(ZONE_IN_HEADING)} rest.csv")) == GOOD
    assert "--time-zone" not in caplog.text


def test_a_zone_in_the_heading_is_not_overruled_in_silence(flow, write, caplog):
    flow(f"{write(ZONE_IN_HEADING)} rest.csv --time-zone UTC")
    assert "--time-zone overrules" in caplog.text


@pytest.mark.parametrize(
    ("title", "heading", "cells"),
    [
        ("Missing data: 9.57 %", "x", "111"),
        ("", "Location", ["Badger Creek"] * 3),
        ("", "Town", ["Bad Ems"] * 3),
        ("", "Estimated", "NNN"),
        ("", "Q calc", "888"),
        ("", "Note", ["", "m", ""]),
        ("feet above mean sea level (NGVD29)", "x", "111"),
    ],
)
def test_what_only_looks_like_a_statement_is_none(flow, write, title, heading, cells):
    rows = [f"2024-06-13 10:{15 * i:02},9.57,{cell}\n" for i, cell in enumerate(cells)]
    path = write(f"{title}\ntime,headwater,{heading}\n{''.join(rows)}")
    assert qualities(flow(f"{path} rest.csv")) == GOOD


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("Quality,hw,tw,speed_1,Battery", "Bad,9.57,15.17,700,Good"),
        ("hw,hw quality,tw,tw quality,speed_1", "9.57,192,15.17,0,700"),
    ],
)
def test_one_column_of_codes_does_not_mislead_another(flow, write, headings, cells):
    path = write(f"time,{headings}\n" + series(f"{{t}},{cells}"))
    assert qualities(flow(str(path))) == ["missing"] * 3


def test_a_column_of_sites_can_choose_the_station(flow, write):
    path = write("Station ID,time,headwater\n" + series("T1,{t},9.57\nT9,{t},1"))
    assert qualities(flow(f"{path} rest.csv --column 'station=Station ID'")) == GOOD
