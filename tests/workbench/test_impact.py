"""`impact`: whether a new rating means that history should be revised."""

import json

import pytest

from pumpedge_tools.workbench.impact import verdict
from support import DATA, rows_of

# ERA 436: at these stages one unit gives 421.1 cfs under Case 8, and 473.3 under Case 3.
S331_LOG = """\
time,hw,tw,n1,n2,n3
2005-01-31 23:00,4.26,4.99,1800,0,0
2005-02-01 00:00,4.26,4.99,1800,0,0
2005-02-01 01:00,4.26,4.99,1800,0,0
"""


@pytest.fixture
def log(write):
    return write(S331_LOG)


@pytest.fixture
def refitted(command):
    """New ratings for S331, as TOML. They are close to its latest."""
    return command("calibrate", "S331", DATA / "gaugings" / "S331.csv")


def test_g310s_published_monthly_changes_leave_history_alone():
    rows = rows_of(DATA / "published" / "g310_monthly_impact.csv")
    result = verdict([float(row["change_pct"]) for row in rows])
    assert result["mean_change_percent"] == pytest.approx(-2.66, abs=0.005)
    assert result["min_change_percent"] == pytest.approx(-16.18, abs=0.005)
    assert result["max_change_percent"] == pytest.approx(0.99, abs=0.005)
    assert result["revise"] is False


def test_s331s_monthly_means_under_its_old_and_new_ratings(command, log):
    months = json.loads(command("impact", "S331", log, "--json"))["months"]
    assert [month["month"] for month in months] == ["2005-01", "2005-02"]
    for month in months:
        assert month["old"] == pytest.approx(473.3, abs=0.1)
        assert month["new"] == pytest.approx(421.1, abs=0.1)


def test_s331s_history_should_be_revised(command, log):
    assert "History should be revised" in command("impact", "S331", log)


def test_a_small_change_leaves_history_alone(command, write, log, refitted):
    new = write(refitted, "new.toml")
    assert "left alone" in command("impact", "S331", log, "--old", "2010-01-01", "--new", new)


def test_ratings_are_chosen_by_a_file_or_a_date(command, log):
    assert "neither a file nor a date" in command("impact", "S331", log, "--new", "x", code=2)


def test_a_bad_rating_is_named_with_its_file(command, write, log, refitted):
    bad = write(refitted.replace("b = -", "b = "), "bad.toml")
    assert f"{bad}: rating[1].b" in command("impact", "S331", log, "--new", bad, code=2)


def test_a_date_before_a_metered_stations_first_rating_gives_no_verdict(command, write):
    cases = DATA / "cases"
    dated = (cases / "station.toml").read_text() + "effective = 2020-01-01\n"
    station = write(dated, "station.toml")
    output = command("impact", station, cases / "interval_means.csv", "--old", "2010-01-01")
    assert "No verdict" in output
