"""The workbench's four functions, called from Python."""

import json
import subprocess
import sys
from datetime import date

import pytest

from pumpedge.errors import UserError
from pumpedge_tools.workbench.calibration import calibrate
from pumpedge_tools.workbench.fitting.fit_warnings import WarningCode
from pumpedge_tools.workbench.impact import impact
from pumpedge_tools.workbench.needs import needs
from pumpedge_tools.workbench.verification import verify
from support import DATA, PUBLISHED

G310 = DATA / "gaugings" / "G310.csv"
S9_GAUGINGS = PUBLISHED / "s9_gaugings.csv"
S9_CURVE = DATA / "published" / "s9_pump_curve.csv"
STATION = DATA / "cases" / "station.toml"
METERED_LOG = DATA / "cases" / "interval_means.csv"
FUNCTIONS = [verify, calibrate, needs, impact]


@pytest.fixture
def printed(command):
    return lambda *arguments: json.loads(command(*arguments, "--json"))


@pytest.mark.parametrize("function", FUNCTIONS)
def test_the_result_is_what_json_prints(printed, function):
    assert function(STATION, METERED_LOG).result == printed(function.__name__, STATION, METERED_LOG)


@pytest.mark.parametrize("function", FUNCTIONS)
def test_nothing_is_printed(capsys, function):
    function(STATION, METERED_LOG)
    assert capsys.readouterr().out == ""


@pytest.mark.parametrize("function", FUNCTIONS)
def test_files_may_be_text_or_a_list(function):
    assert function(str(STATION), str(METERED_LOG)).result == (
        function(STATION, [METERED_LOG]).result
    )


def test_verifys_keywords_are_its_options(printed):
    outcome = verify(
        "G310",
        G310,
        as_of=date(2004, 1, 1),
        exclude=["2000-10-18 12:12", 14],
        head_bands=[0, 6, 11],
        speed_bands=(400, 600, 750),
        datum_shift={"headwater": 0.1},
    )
    options = [
        *("--as-of", "2004-01-01"),
        *("--exclude", "2000-10-18 12:12", "--exclude", "14"),
        *("--head-bands", "0,6,11", "--speed-bands", "400,600,750"),
        *("--datum-shift", "headwater=0.1"),
    ]
    assert outcome.result == printed("verify", "G310", G310, *options)


def test_calibrates_keywords_are_its_options(printed):
    outcome = calibrate("S9", S9_GAUGINGS, curve=S9_CURVE, effective="2027-01-01")
    options = ["--curve", S9_CURVE, "--effective", "2027-01-01"]
    assert outcome.result == printed("calibrate", "S9", S9_GAUGINGS, *options)


def test_needs_keywords_are_its_options(printed):
    outcome = needs(STATION, METERED_LOG, log=METERED_LOG, rows="instants")
    options = ["--log", METERED_LOG, "--rows", "instants"]
    assert outcome.result == printed("needs", STATION, METERED_LOG, *options)


def test_impacts_keywords_are_its_options(printed, write):
    log = write(
        "time,hw,tw,n1\n2005-02-01 00:00,4.26,4.99,1800\n2005-02-01 03:00,4.26,4.99,1800\n",
    )
    outcome = impact(
        "S331", log, old="2010-01-01", new=date(2004, 1, 1), stopped=["2", "3"], max_gap=4
    )
    options = [
        *("--old", "2010-01-01", "--new", "2004-01-01"),
        *("--stopped", "2", "--stopped", "3", "--max-gap", "4"),
    ]
    assert outcome.result == printed("impact", "S331", log, *options)


def test_one_exclusion_need_not_be_in_a_list():
    (left_out,) = verify("G310", G310, exclude="14").result["left_out"]
    assert "line 14" in left_out


def test_a_warning_has_a_code():
    codes = [warning.code for warning in calibrate("S9", curve=S9_CURVE).warnings]
    assert codes == [WarningCode.MAKERS_CURVE_ALONE, WarningCode.NO_BETTER]


@pytest.mark.parametrize("function", FUNCTIONS)
def test_some_file_must_be_given(function):
    with pytest.raises(UserError, match="give a"):
        function("G310", [])


@pytest.mark.parametrize("function", FUNCTIONS)
@pytest.mark.parametrize("files", [None, [1, 2]])
def test_files_must_be_paths(function, files):
    with pytest.raises(UserError, match="must be a path or a list of paths"):
        function("G310", files)


@pytest.mark.parametrize(
    ("function", "keywords", "message"),
    [
        (verify, {"as_of": "March"}, "as_of: 'March' is not a date"),
        (verify, {"head_bands": [5, 3]}, "head_bands: must be 2 to 21 rising numbers"),
        (verify, {"speed_bands": "159"}, "speed_bands: must be 2 to 21 rising numbers"),
        (verify, {"rows": "averages"}, "rows: 'averages' is not known"),
        (verify, {"exlude": [9]}, "'exlude' is not known"),
        (calibrate, {"effective": 2027}, "effective: '2027' is not a date"),
        (calibrate, {"design_speed": 0}, "design_speed: 0 is not a number above 0"),
        (calibrate, {"design_speed": "fast"}, "design_speed: 'fast' is not a number above 0"),
        (needs, {"head_bands": 3}, "head_bands: must be 2 to 21 rising numbers"),
        (impact, {"new": "March"}, "neither a file nor a date"),
    ],
)
def test_a_bad_argument_is_refused_by_name(function, keywords, message):
    with pytest.raises(UserError, match=message):
        function("G310", G310, **keywords)


def test_the_functions_load_neither_the_commands_nor_matplotlib():
    imports = [f"import {function.__module__}" for function in FUNCTIONS]
    script = "\n".join([*imports, "import sys", "print(*sys.modules)"])
    process = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    loaded = process.stdout.split()
    assert "pumpedge_tools.commands" not in loaded
    assert "matplotlib" not in loaded
