"""`verify`, against the District's reports."""

import json

import pytest

from support import DATA, PUBLISHED, published

G310 = DATA / "gaugings" / "G310.csv"


@pytest.fixture
def verify(command):
    return lambda *arguments: json.loads(command("verify", *arguments, "--json"))


def test_g310s_published_errors_from_the_raw_listing(verify):
    result = verify("G310", G310, "--as-of", "2004-01-01")
    assert result["count"] == 22
    assert result["min_error_percent"] == pytest.approx(-5.78, abs=0.005)
    assert result["max_error_percent"] == pytest.approx(28.45, abs=0.005)
    assert result["mean_error_percent"] == pytest.approx(4.57, abs=0.005)
    assert result["mean_abs_error_percent"] == pytest.approx(6.78, abs=0.005)
    assert result["mean_error_interval_percent"] == pytest.approx([0.22, 8.91], abs=0.005)


def test_g310s_published_grade_from_the_raw_listing(verify):
    result = verify("G310", G310, "--as-of", "2004-01-01")
    assert [within["count"] for within in result["within"].values()] == [15, 16, 17]
    assert result["grade"] == "poor"
    assert result["recalibration_due"] is True


@pytest.mark.parametrize(
    ("station", "file", "count", "mean_absolute_error"),
    [
        ("S5A", "discharge.csv", 15, 4.10),
        ("G310", "discharge.csv", 20, 2.46),
        ("S140", "discharge.csv", 16, 4.28),
        ("S331", "discharge.csv", 12, 3.80),
        ("S6", "discharge.csv", 9, 4.71),
        ("S7", "discharge.csv", 21, 4.71),
        ("S8", "discharge.csv", 28, 4.36),
        ("S9", "s9_gaugings.csv", 40, 5.74),
    ],
)
def test_the_mean_absolute_error_of_all_eight_stations(
    verify, station, file, count, mean_absolute_error
):
    result = verify(station, PUBLISHED / file)
    assert result["count"] == count
    assert result["mean_abs_error_percent"] == pytest.approx(mean_absolute_error, abs=0.005)


@pytest.mark.parametrize("day", ["2004-01-01", "2005-01-01"])
def test_both_of_g310s_rejected_gaugings_are_pointed_out_and_kept(verify, day):
    rows = verify("G310", G310, "--as-of", day)["gaugings"]
    suspects = {row["time"][:16]: row["suspect"][0] for row in rows if row["suspect"]}
    assert list(suspects) == ["2000-10-18T12:12", "2001-09-18T13:06"]
    assert "logged at 720, but its design speed is 440" in suspects["2000-10-18T12:12"]
    assert len(rows) == 22


def test_a_gauging_in_which_nothing_pumped_is_left_out_with_a_message(verify, caplog):
    assert verify("S5A", DATA / "gaugings" / "S5A.csv")["count"] == 15
    assert "line 45 (2003-01-02 08:30): no unit was pumping" in caplog.text


def test_gaugings_are_excluded_by_time_and_by_line(verify):
    result = verify("G310", G310, "--exclude", "2000-10-18 12:12", "--exclude", "14")
    assert result["count"] == 20
    assert result["grade"] == "good"
    assert result["recalibration_due"] is False


def test_an_exclusion_must_name_a_gauging(command):
    assert "no gauging starts" in command("verify", "G310", G310, "--exclude", "4", code=2)


def test_an_incomplete_gauging_is_an_error(command, write):
    path = write(G310.read_text().replace("1011", "M"))
    assert "line 2: discharge is missing" in command("verify", "G310", path, code=2)


def test_an_incomplete_gauging_is_skipped_when_asked(verify, write):
    path = write(G310.read_text().replace("1011", "M"))
    assert verify("G310", path, "--skip-incomplete")["count"] == 21


def test_a_missing_speed_is_not_taken_for_a_stopped_unit(command, write):
    path = write("head,q,speed_3\n5,500,M\n5,500,700\n")
    assert "line 2: unit 3's speed is missing" in command("verify", "G310", path, code=2)


def test_a_row_for_each_gauging_gives_what_the_listing_does(verify, write):
    listed = verify("G310", G310)
    lines = ["Date;Time;Head;Discharge (cfs);" + ";".join(f"Speed {i}" for i in range(1, 7))]
    for row in listed["gaugings"]:
        speeds = [row["speeds"].get(str(i), "") for i in range(1, 7)]
        cells = [row["time"][:10], row["time"][11:16], row["head"], row["measured"], *speeds]
        lines.append(";".join(map(str, cells)).replace(".", ","))

    wide = verify("G310", write("\n".join(lines)))
    unnamed = {"gaugings": None, "by_file": None}  # These have the file's name.
    assert wide | unnamed == listed | unnamed


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("960,6,", "961,6,", "line 4: its discharge differs from that of line 3"),
        ("960,6,", "960,3,", "line 4: unit 3 is already listed"),
        ("960,6,", "960,7,", "line 4: there is no unit '7'"),
        ("9.4,17.88", "-9999,17.88", "line 2: headwater is missing"),
        ("1011", "0", "line 2: a discharge of 0"),
        ("G310_P", "S6_P", "are of S6_P, not of G310"),
        (",Q,", ",Q (m3/s),", "--uom discharge=m3/s"),
    ],
)
def test_a_listing_that_contradicts_itself_or_the_station(command, write, old, new, message):
    assert message in command("verify", "G310", write(G310.read_text().replace(old, new)), code=2)


def test_rows_below_merged_cells_continue_their_gauging(verify, write):
    path = write("DATE,TIME,HW,TW,Q,PUMP#,N\n27-Oct-98,11:19,4.26,4.99,800,1,1800\n,,,,,2,1800\n")
    (gauging,) = verify("S331", path)["gaugings"]
    assert gauging["computed"] == pytest.approx(2 * 421.1, abs=0.1)  # ERA 436


def test_a_wearing_pump_shows_as_drift(verify, write):
    lines = ["date,hw,tw,rpm,q"]
    for year, row in enumerate(published("S5A")):
        worn = float(row["q_case8_cfs"]) / (1 + 0.005 * year)
        lines.append(f"{2000 + year}-06-01,{row['hw_ft']},{row['tw_ft']},{row['rpm']},{worn}")

    result = verify("S5A", write("\n".join(lines)))
    assert result["drift"]["percent_per_year"] == pytest.approx(0.5, abs=0.002)
    assert "drifts by +0.50 % a year" in result["reasons"][-1]
