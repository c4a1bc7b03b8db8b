"""`calibrate`, against the District's reports and against curves that are known."""

import json
import random
from statistics import fmean
from typing import NamedTuple

import pytest

from pumpedge.station.files import shipped_path
from support import DATA, PUBLISHED, PUBLISHED_STATIONS

G310 = DATA / "gaugings" / "G310.csv"
CURVE = DATA / "published" / "s9_pump_curve.csv"


class Pump(NamedTuple):
    design_speed: float
    a: float
    b: float
    c: float

    def discharge(self, head, speed):
        """Case 8, multiplied out, so that it is written apart from the formula under test."""
        ratio = speed / self.design_speed
        return self.a * ratio + self.b * head**self.c * ratio ** (1 - 2 * self.c)


S9_PUMP = Pump(design_speed=733, a=1088, b=-2.44, c=1.94)


@pytest.fixture
def calibrate(command):
    return lambda *arguments: json.loads(command("calibrate", *arguments, "--json"))


@pytest.fixture
def gauged_at_one_head(write):
    """Gaugings of S9, all near 7 ft, and 10 % below its maker's curve."""
    rows = [f"{head},733,{0.9 * S9_PUMP.discharge(head, 733)}" for head in (7, 7.1, 7.2, 7.3)]
    return write("\n".join(["head,rpm,q", *rows]))


def test_s9s_published_curve_fit(calibrate):
    result = calibrate("S9", CURVE)
    fitted = result["ratings"][0]
    assert fitted["a"] == pytest.approx(1087.66, abs=0.005)
    assert fitted["b"] == pytest.approx(-2.437, abs=0.0005)
    assert fitted["c"] == pytest.approx(1.942, abs=0.0005)

    squares = sum((row["computed"] - row["measured"]) ** 2 for row in result["gaugings"])
    assert squares == pytest.approx(114.245, abs=0.001)


def test_s9s_published_standard_errors(calibrate):
    errors = calibrate("S9", CURVE)["groups"][0]["standard_errors"]
    assert errors["a"] == pytest.approx(5.81, abs=0.005)
    assert errors["b"] == pytest.approx(0.974, abs=0.0005)
    assert errors["c"] == pytest.approx(0.172, abs=0.0005)


def test_a_makers_curve_alone_earns_no_uncertainty(calibrate):
    assert "uncertainty_percent" not in calibrate("S9", CURVE)["ratings"][0]


def test_the_161_published_gaugings(calibrate):
    results = [calibrate(station, PUBLISHED / "discharge.csv") for station in PUBLISHED_STATIONS]
    results.append(calibrate("S9", PUBLISHED / "s9_gaugings.csv"))
    fits = []
    rows = []
    sum_of_present_errors = 0
    for result in results:
        fits += result["groups"]
        rows += result["gaugings"]
        present = result["present"]
        sum_of_present_errors += present["mean_abs_error_percent"] * present["count"]

    assert len(fits) == 10
    assert len(rows) == 161
    for fit in fits:
        assert fit["fitted"]["rms_error_percent"] <= fit["present"]["rms_error_percent"]
    assert sum_of_present_errors / 161 == pytest.approx(4.46, abs=0.005)
    assert fmean(abs(row["error_percent"]) for row in rows) <= 4.1
    assert fmean(abs(row["leave_one_out_error_percent"]) for row in rows) < 4.79  # a plain fit's


def test_three_curves_are_recovered_from_mixed_totals_alone(calibrate, write):
    constant_speed_units = ("1", "2")
    pumps = {
        constant_speed_units: Pump(440, 110, -0.5, 1.8),
        ("3", "6"): Pump(720, 560, -3, 1.5),
        ("4", "5"): Pump(720, 1150, -1.5, 2.2),
    }
    chance = random.Random(1)
    lines = ["head,q," + ",".join(f"speed_{unit}" for unit in "123645")]
    for _ in range(60):
        head = chance.uniform(1, 10)
        idle_units = chance.choice([*pumps, None])
        total = 0
        speeds = []
        for units, pump in pumps.items():
            if units == idle_units:
                speeds += [0, 0]
                continue
            speed = pump.design_speed if units == constant_speed_units else chance.uniform(620, 720)
            speeds += [speed, speed]
            total += 2 * pump.discharge(head, speed)
        lines.append(",".join(map(str, [head, total, *speeds])))

    for rating in calibrate("G310", write("\n".join(lines)))["ratings"]:
        pump = pumps[tuple(rating["units"])]
        assert rating["a"] == pytest.approx(pump.a, rel=0.03)
        assert rating["b"] == pytest.approx(pump.b, rel=0.03)
        assert rating["c"] == pytest.approx(pump.c, rel=0.03)


def test_the_printed_rating_reproduces_the_fit_when_pasted(command, calibrate, write):
    pasted = shipped_path("G310").read_text() + command("calibrate", "G310", G310)
    verified = json.loads(command("verify", write(pasted, "G310.toml"), G310, "--json"))
    fitted = calibrate("G310", G310)
    assert [row["computed"] for row in verified["gaugings"]] == [
        row["computed"] for row in fitted["gaugings"]
    ]


def test_g310s_rejected_gaugings_are_suspect_under_the_new_fit(calibrate):
    rows = calibrate("G310", G310)["gaugings"]
    assert {9, 14} <= {row["line"] for row in rows if row["suspect"]}


def test_a_fitted_rating_has_an_uncertainty_and_the_range_that_was_gauged(calibrate):
    for rating in calibrate("G310", G310)["ratings"]:
        assert rating["uncertainty_percent"] > 0
        assert rating["head_range"][1] == 9.34


def test_the_fit_does_not_start_from_the_present_rating(calibrate, write):
    other = shipped_path("S9").read_text().replace("a = 1088", "a = 5").replace("c = 1.94", "c = 4")
    path = PUBLISHED / "s9_gaugings.csv"
    assert calibrate(write(other, "S9.toml"), path)["ratings"] == calibrate("S9", path)["ratings"]


def test_a_gauging_counts_by_its_own_uncertainty(calibrate, write):
    rows = [f"{head},733,{S9_PUMP.discharge(head, 733)},2" for head in range(2, 12)]

    def error_at_5_ft(uncertainty_of_wild_gauging):
        wild_row = f"5,733,800,{uncertainty_of_wild_gauging}"
        text = "\n".join(["head,rpm,q,uncertainty (%)", *rows, wild_row])
        return abs(calibrate("S9", write(text))["gaugings"][3]["error_percent"])

    assert error_at_5_ft(60) < 0.1
    assert error_at_5_ft(2) > 2


def test_gaugings_at_one_head_do_not_determine_the_curve(calibrate, gauged_at_one_head):
    assert "do not determine the curve" in calibrate("S9", gauged_at_one_head)["warnings"][0]


def test_a_makers_curve_gives_the_shape_and_gaugings_the_level(calibrate, gauged_at_one_head):
    result = calibrate("S9", gauged_at_one_head, "--curve", CURVE)
    assert result["ratings"][0]["a"] == pytest.approx(0.9 * 1088, rel=0.01)
    assert not any("determine the curve" in warning for warning in result["warnings"])


@pytest.mark.parametrize("words", ["no better than the present rating", "c is poorly determined"])
def test_s8s_fit_comes_with_warnings(calibrate, words):
    assert words in " ".join(calibrate("S8", PUBLISHED / "discharge.csv")["warnings"])


def test_two_gaugings_are_too_few(command, write):
    few = write("head,rpm,q\n5,700,900\n6,700,880\n")
    assert "at least 3 gaugings" in command("calibrate", "S9", few, code=2)


def test_a_curve_needs_its_unit_where_ratings_differ(command):
    assert "give --unit" in command("calibrate", "G310", CURVE, code=2)


def test_a_curve_rates_its_unit_and_that_units_sisters(calibrate):
    ratings = calibrate("G310", CURVE, "--unit", "5")["ratings"]
    assert [rating["units"] for rating in ratings] == [["4", "5"]]
