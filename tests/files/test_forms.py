"""The same readings, in every form that users save them, give the same result."""

import datetime
import gzip
import io
import re
import zipfile

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pumpedge_tools.files.cells.numbers import parse_number
from pumpedge_tools.files.cells.timestamps import TimestampParser
from support import csv_rows, document, pumpedge, station_file

HEADINGS = "time,headwater,tailwater,speed_1,speed_2,speed_3\n"
CLEAN = HEADINGS + (
    "2024-03-13 23:00,8.99,11.42,1200,0,1100\n"
    "2024-03-13 23:30,,11.32,1200,0,1100\n"
    "2024-03-14 00:15,9.22,11.19,1200,,1100\n"
    "2024-03-14 01:00,9.02,11.29,1050,1150,0\n"
)
ROWS = CLEAN.splitlines(keepends=True)
STAMP = re.compile(r"2024-03-(\d\d) (\d\d):(\d\d)")
TOA5 = (
    '"TOA5","S140","CR1000","1","CR1000.Std.32","CPU:pumps.CR1","2","Minute"\n'
    '"TIMESTAMP","RECORD","HW","TW","N_1","N_2","N_3"\n'
    '"TS","RN","ft","ft","rpm","rpm","rpm"\n"","","Smp","Smp","Smp","Smp","Smp"\n'
)
TOA5_ROWS = [STAMP.sub(r'"\g<0>:00",7', row).replace(",,", ',"NAN",') for row in ROWS[1:]]


def zipped(text):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as packed:
        packed.writestr("log.csv", text)
    return content.getvalue()


FORMS = {
    "utf-8 with a mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-le"),
    "windows": ("Estación 140 – año 2024\n" + CLEAN).replace("\n", "\r\n").encode("cp1252"),
    "old mac": CLEAN.replace("\n", "\r"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": re.sub(r"(\d+)\.(\d+)", r'"\1,\2"', CLEAN),
    "thousands": re.sub(r",1(\d\d\d)", r',"1,\1"', CLEAN),
    "thousands dots": re.sub(r";1(\d\d\d)", r";1.\1", CLEAN.replace(",", ";").replace(".", ",")),
    "capitals": CLEAN.upper().replace("_", " "),
    "units in headings": CLEAN.replace("headwater,tailwater", "HW (ft NGVD29),tw_ft"),
    "a row of units": HEADINGS + ",ft,feet,rpm,rpm,rpm\n" + "".join(ROWS[1:]),
    "titles and repeats": "".join(
        ["S140, hourly\n\n", *ROWS[:3], ",,\nS140, hourly\n", ROWS[0], *ROWS[3:]]
    ),
    "newest first": "".join([ROWS[0], *ROWS[:0:-1]]),
    "date and time": STAMP.sub(r"\1-Mar-24,\2:\3", CLEAN).replace("time", "DATE,TIME"),
    "month first": STAMP.sub(r"3/\1/24 \2:\3", CLEAN),
    "day first": STAMP.sub(r"\1.03.2024 \2:\3:00", CLEAN),
    "a zone in the heading": CLEAN.replace("time", "Time (GMT-5)"),
    "a zone in a column": STAMP.sub(r"\g<0>,EST", CLEAN).replace("time", "time,tz_cd"),
    "array headings": re.sub(r"speed_(\d)", r"RPM(\1)", CLEAN),
    "with an offset": STAMP.sub(r"2024-03-\1T\2:\3:00-05:00", CLEAN),
    **{word: CLEAN.replace(",,", f",{word},") for word in ("(null)", "NAN", "M")},
    "zipped": zipped(CLEAN),
    "gzipped": gzip.compress(CLEAN.encode()),
    "central time": STAMP.sub(r"\g<0> CDT", CLEAN),
    "compact times": STAMP.sub(r"202403\1\2\g<3>00", CLEAN),
    "status words": CLEAN.replace(",,", ",[-11059] No Good Data,", 1),
    "toa5": TOA5 + "".join(TOA5_ROWS),
    "two toa5 files joined": "".join([TOA5, *TOA5_ROWS[:2], TOA5, *TOA5_ROWS[2:]]),
}


@pytest.fixture
def expected(command, write):
    return command("flow", "S140", write(CLEAN))


def test_the_clean_form_gives_the_published_discharge(expected):
    assert float(csv_rows(expected)[0]["discharge_1"]) == pytest.approx(473, abs=0.5)  # ERA 436


@pytest.mark.parametrize("form", FORMS)
def test_forms(command, write, form, expected, caplog):
    assert command("flow", "S140", write(FORMS[form])) == expected
    assert "passed over" not in caplog.text


def test_a_pipe(expected):
    assert pumpedge("flow", "S140", "/dev/stdin", input=CLEAN).stdout == expected


@pytest.fixture
def save(tmp_path):
    def save(book):
        book.save(tmp_path / "log.xlsx")
        return tmp_path / "log.xlsx"

    return save


def clean_workbook():
    book = openpyxl.Workbook()
    book.active.append(["Notes only"])
    sheet = book.create_sheet("March")
    sheet.append(["Date", "Time", *HEADINGS.strip().split(",")[1:]])
    for row in csv_rows(CLEAN):
        moment = datetime.datetime.fromisoformat(row.pop("time"))
        numbers = [float(cell) if cell else None for cell in row.values()]
        sheet.append([moment.date(), moment.time(), *numbers])
    return book


def test_a_workbook(command, save, expected):
    assert command("flow", "S140", save(clean_workbook())) == expected


def test_one_of_two_worksheets_must_be_chosen(command, save, expected):
    book = clean_workbook()
    book.copy_worksheet(book["March"])
    path = save(book)
    assert "--sheet" in command("flow", "S140", path, code=2)
    assert command("flow", "S140", path, "--sheet", "march") == expected


def test_a_damaged_workbook(command, write, save):
    start = save(clean_workbook()).read_bytes()[:900]
    assert "damaged" in command("flow", "S140", write(start), code=2)


@pytest.mark.parametrize(
    ("old", "new", "message", "options", "headwater"),
    [
        (
            r"2024-03-1(\d)",
            r"03/0\1/2024",
            "'03/03/2024 23:00'|--date-order",
            "--date-order mdy",
            8.99,
        ),
        ("headwater", "HW (m)", "is in m.*--uom headwater=m", "--uom stage=ft", 8.99),
        ("headwater", "HW (in)", "is in in.*--uom", "--uom headwater=in", 0.749),
        (
            "headwater",
            "HW (ft NAVD88)",
            "NAVD88.*NGVD29.*--datum-shift",
            "--datum-shift 1.4",
            10.39,
        ),
        ("time", "Time (CET)", "zone CET.*--time-zone", "--time-zone +01:00", 8.99),
        ("time", "All stages in metres\ntime", "is in m.*--uom", "--uom stage=ft", 8.99),
        ("speed_1", "speed_1 (%)", "is in %.*--uom speed_1", "--uom speed=rpm", 8.99),
        ("headwater", "Canal", "no column for headwater", "--column headwater=canal", 8.99),
        ("speed_3", "other", "no column for speed_3.*--stopped 3", "--stopped 3", 8.99),
    ],
)
def test_what_is_ambiguous_names_the_option_that_settles_it(
    command, write, old, new, message, options, headwater
):
    path = write(re.sub(old, new, CLEAN))
    assert re.search(message, command("flow", "S140", path, code=2))
    rows = csv_rows(command("flow", "S140", path, *options.split()))
    assert float(rows[0]["headwater"]) == headwater


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("9.22", "9.2x", "line 4: headwater: '9.2x' is not a number"),
        ("9.22", "9,22", "line 4: it has 7 cells"),
        ("9.22", '"9,22"', "line 4: .*another decimal mark"),
        ("9.22", '"9.22', "line 4: .*quotation mark"),
        (",1150,0", ",11", "line 5: it has 5 cells"),
        ("2024-03-14 00:15", "", "line 4: it has no time"),
        ("2024-03-14 00:15", "2024-02-30 00:15", "line 4: .*is no date"),
        ("9.22", "9" * 70000, "line 4: over 65,536 characters"),
        ("00:15", "25:15", "line 4: .*no such hour"),
        (
            ROWS[3],
            "time,tailwater,headwater,speed_1,speed_2,speed_3\n",
            "line 4: the headings change",
        ),
        ("speed_3", "headwater", "could each be headwater"),
        (HEADINGS, HEADINGS + ",mbar,ft,rpm,rpm,rpm\n", "'mbar', which is not known"),
        ("headwater", "headwater (mbar)", "'mbar', which is not known"),
        ("speed_1", "speed_1 [mA]", "'mA', which is not known"),
        (CLEAN, "", "is empty"),
        (CLEAN, HEADINGS, "no readings"),
        (CLEAN, "a,b\n1,2\n", "no row of known headings"),
        (CLEAN, "\0\1\2\0\0\0\3" * 50, "neither text nor xlsx"),
    ],
)
def test_bad_files_name_the_place_and_the_cause(command, write, old, new, message):
    path = write(CLEAN.replace(old, new))
    assert re.search(f"{path}: .*{message}", command("flow", "S140", path, code=2))


def test_a_row_of_text_is_not_dropped_in_silence(command, write, caplog):
    assert len(csv_rows(command("flow", "S140", write(CLEAN + "logger replaced\n")))) == 4
    assert "rows of text passed over: 1, from line 6" in caplog.text


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (CLEAN + "Mean,9,11,1100,0,0\n", "passed over: 1"),
        (CLEAN + ROWS[-1].replace("1050", "0"), "repeat a time with other readings: 1"),
        ("Times are in UTC\n" + CLEAN, "its title names UTC"),
        (CLEAN.replace("\n", ",speed_4\n"), "'speed_4' is not read"),
        (
            "station," + CLEAN.replace("\n2", "\nS140,2") + "S6," + ROWS[1],
            "rows of S6 are not used",
        ),
    ],
)
def test_what_is_doubtful_or_not_used_is_said(command, write, caplog, content, warning):
    rows = csv_rows(command("flow", "S140", write(content)))
    assert len({row["time"] for row in rows}) == 4
    assert warning in caplog.text


def workbook_in_percent():
    book = openpyxl.Workbook()
    book.active.append(HEADINGS.strip().split(","))
    book.active.append(["2024-03-13 23:00", 8.99, 11.42, 1, 0, 0])
    book.active["D2"].number_format = "0.0%"
    return book


def test_a_workbooks_percent_cells_are_read_as_they_are_shown(command, save):
    path = save(workbook_in_percent())
    assert "'100.0%' is not a number" in command("flow", "S140", path, code=2)
    row = csv_rows(command("flow", "S140", path, "--uom", "speed=%"))[0]
    assert float(row["discharge"]) == pytest.approx(473, abs=0.5)


def test_numbers_on_another_worksheet_are_not_dropped_in_silence(command, save, caplog):
    book = workbook_in_percent()
    book.create_sheet("More").append(["2024-03-14 23:00", 8.99])
    command("flow", "S140", save(book), "--uom", "speed=%")
    assert "[More]: not read" in caplog.text


def test_a_formula_with_no_saved_value_is_refused(command, save):
    book = workbook_in_percent()
    book.active["D2"] = "=E2"
    message = command("flow", "S140", save(book), code=2)
    assert "line 2: speed_1: a formula has no saved value" in message


def dbhydro(values, datum="NGVD29"):
    fields = "DBKEY,STATION,TYPE,UNITS,FQ,STAT,STRATA,OPNUM"
    series = [f"01,S140_H,STG,ft {datum},BK,INST,0,,", "02,S140_T,STG,ft NGVD29,BK,INST,0,,"]
    series += [f"1{i},S140_P,RPM,RPM,BK,INST,0,{i}," for i in (1, 2, 3)]
    return "\r\n".join(
        ["Time Series Data", fields, *series, *values, " ", "Query returned 7 records."]
    )


BREAKPOINTS = [
    "13-MAR-2024 23:00,S140_H,01,8.79,,A",
    "14-MAR-2024 00:00:00,S140_H,01,9.19,,A",
    "13-MAR-2024 23:00,S140_T,02,11.42,,A",
    "14-MAR-2024 00:00,S140_T,02,11.42,E,A",
    "13-MAR-2024 23:00,S140_P,11,0,,A",
    "13-MAR-2024 23:30,S140_P,11,1200,,A",
    "13-MAR-2024 23:00,S140_P,12,0,,A",
    "13-MAR-2024 23:45,S140_P,12,,M,A",
    "13-MAR-2024 23:00,S140_P,13,0,,A",
]


def test_dbhydro_breakpoints(command, write):
    rows = csv_rows(command("flow", "S140", write(dbhydro(BREAKPOINTS))))
    assert [row["quality"] for row in rows] == ["good", "estimated", "missing", "missing"]
    assert float(rows[1]["discharge"]) == pytest.approx(473, abs=0.5)
    assert rows[1]["flags"] == "source_estimated"


@pytest.mark.parametrize(
    ("station", "content", "message"),
    [
        ("S140", dbhydro(BREAKPOINTS, "NAVD88"), "NAVD88"),
        ("S140", dbhydro([]), "no readings"),
        ("S6", dbhydro(BREAKPOINTS), "no column for headwater"),
    ],
    ids=["another datum", "no values", "another station"],
)
def test_dbhydro_exports_that_are_refused(command, write, station, content, message):
    assert message in command("flow", station, write(content), code=2)


def test_dbhydro_daily_values_are_read_with_a_warning(command, write, caplog):
    heading = "Station,DBKEY,Daily Date,Data Value,Qualifer,Revision Date"
    days = [
        f"S140,{key},01-JAN-2013,{value},,18-JAN-2013"
        for key, value in (("01", 8.99), ("02", 11.42), (11, 1200), (12, 0), (13, 0))
    ]
    path = write(dbhydro([heading, *days]).replace(",BK,", ",DA,"))
    assert float(csv_rows(command("flow", "S140", path))[0]["discharge"]) == pytest.approx(
        473, abs=0.5
    )
    assert "daily values" in caplog.text


def test_a_log_of_means_may_have_one_row(command, write):
    rows = csv_rows(command("flow", "S140", write(HEADINGS + ROWS[1]), "--rows", "means"))
    assert rows[0]["quality"] == "good"


def test_a_skipped_hour_names_the_option_for_standard_time(command, write, tmp_path):
    station = station_file(tmp_path, document("S140", station={"time_zone": "America/New_York"}))
    path = write(HEADINGS + "2024-03-10 02:30,9,11,0,0,0\n")
    assert "--time-zone=-05:00" in command("flow", station, path, code=2)
    assert "T07:30" in command("flow", station, path, "--time-zone=-05:00")


@given(st.decimals(-(10**7), 10**7, places=3), st.sampled_from(".,"), st.booleans())
def test_any_number_in_either_convention(number, mark, grouped):
    text = f"{number:,f}" if grouped else f"{number:f}"
    text = text.translate(str.maketrans(".,", ",.")) if mark == "," else text
    assert parse_number(text, mark) == float(number)


@given(
    st.datetimes(datetime.datetime(1970, 1, 1), datetime.datetime(2025, 1, 1)),
    st.sampled_from(
        ["%Y-%m-%dT%H:%M:%S", "%d-%b-%y %X", "%m/%d/%Y %I:%M:%S %p", "%a, %B %d, %Y %X"]
    ),
)
def test_any_time_as_strftime_writes_it(moment, layout):
    moment = moment.replace(microsecond=0, tzinfo=datetime.UTC)
    parser = TimestampParser(datetime.UTC, lambda: "mdy", None)
    assert parser.parse(moment.strftime(layout)) == moment.timestamp()


@given(st.text("0123456789:/-.,TZ+ Marpm", max_size=22))
def test_any_other_text_is_read_or_refused_cleanly(text):
    timestamps = TimestampParser(datetime.UTC, lambda: None, None)
    for parse in (timestamps.parse, lambda cell: parse_number(cell, None)):
        try:
            outcome = parse(text)
        except ValueError as error:
            outcome = str(error)
        assert isinstance(outcome, float) or outcome.startswith("'")
