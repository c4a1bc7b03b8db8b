"""Calibration, against the District's reports and against curves that are known."""

import json
import random
from statistics import fmean

import pytest

from pumpedge.station import shipped_path
from support import DATA, PUBLISHED, PUBLISHED_STATIONS

G310 = DATA / "gaugings" / "G310.csv"
CURVE = DATA / "published" / "s9_pump_curve.csv"


@pytest.fixture
def calibrate(command):
    return lambda *arguments: json.loads(command("calibrate", *arguments, "--json"))


def true_discharge(a, b, c, ratio, head):
    return a * ratio + b * head**c * ratio ** (1 - 2 * c)


def coefficients(rating):
    return [rating[key] for key in "abc"]


def test_s9s_curve_fit_and_its_standard_errors(calibrate):
    result = calibrate("S9", CURVE)
    fitted, errors = result["ratings"][0], result["groups"][0]["standard_errors"]
    assert [fitted["a"], errors["a"]] == pytest.approx([1087.66, 5.81], abs=0.005)
    others = [fitted["b"], errors["b"], fitted["c"], errors["c"]]
    assert others == pytest.approx([-2.437, 0.974, 1.942, 0.172], abs=0.0005)
    squares = sum((row["computed"] - row["measured"]) ** 2 for row in result["gaugings"])
    assert squares == pytest.approx(114.245, abs=0.001)
    assert "uncertainty_percent" not in fitted


def test_the_161_published_gaugings(calibrate):
    results = [calibrate(station, PUBLISHED / "discharge.csv") for station in PUBLISHED_STATIONS]
    results.append(calibrate("S9", PUBLISHED / "s9_gaugings.csv"))
    groups = [group for result in results for group in result["groups"]]
    rows = [row for result in results for row in result["gaugings"]]
    assert (len(groups), len(rows)) == (10, 161)
    for group in groups:
        assert group["fitted"]["rms_error_percent"] <= group["present"]["rms_error_percent"]
    present = sum(r["present"]["mean_abs_error_percent"] * r["present"]["count"] for r in results)
    assert present / 161 == pytest.approx(4.46, abs=0.005)
    assert fmean(abs(row["error_percent"]) for row in rows) <= 4.1
    assert fmean(abs(row["leave_one_out_error_percent"]) for row in rows) < 4.79  # a plain fit's


def test_three_curves_are_recovered_from_mixed_totals_alone(calibrate, write):
    true = {"12": (440, 110, -0.5, 1.8), "36": (720, 560, -3, 1.5), "45": (720, 1150, -1.5, 2.2)}
    chance, lines = random.Random(1), ["head,q," + ",".join(f"speed_{i}" for i in "123645")]
    for _ in range(60):
        head, total, speeds = chance.uniform(1, 10), 0, []
        idle = chance.choice([*true, None])
        for units, (design, *curve) in true.items():
            speed = 0 if units == idle else design if units == "12" else chance.uniform(620, 720)
            speeds += [speed, speed]
            total += speed and 2 * true_discharge(*curve, speed / design, head)
        lines.append(",".join(map(str, [head, total, *speeds])))
    for rating in calibrate("G310", write("\n".join(lines)))["ratings"]:
        assert coefficients(rating) == pytest.approx(true["".join(rating["units"])][1:], rel=0.03)


def test_the_printed_rating_reproduces_the_fit_when_pasted(command, calibrate, write):
    pasted = shipped_path("G310").read_text() + command("calibrate", "G310", G310)
    verified = json.loads(command("verify", write(pasted, "G310.toml"), G310, "--json"))
    fitted = calibrate("G310", G310)
    assert [row["computed"] for row in verified["gaugings"]] == [
        row["computed"] for row in fitted["gaugings"]
    ]
    assert {9, 14} <= {row["line"] for row in fitted["gaugings"] if row["suspect"]}
    for rating in fitted["ratings"]:
        assert rating["uncertainty_percent"] > 0
        assert rating["head_range"][1] == 9.34


def test_the_fit_does_not_start_from_the_present_rating(calibrate, write):
    other = shipped_path("S9").read_text().replace("a = 1088", "a = 5").replace("c = 1.94", "c = 4")
    path = PUBLISHED / "s9_gaugings.csv"
    assert calibrate(write(other, "S9.toml"), path)["ratings"] == calibrate("S9", path)["ratings"]


def test_a_gauging_counts_by_its_own_uncertainty(calibrate, write):
    rows = [f"{head},733,{true_discharge(1088, -2.44, 1.94, 1, head)},2" for head in range(2, 12)]

    def error_at_5_ft(uncertainty):
        text = "\n".join(["head,rpm,q,uncertainty (%)", *rows, f"5,733,800,{uncertainty}"])
        return abs(calibrate("S9", write(text))["gaugings"][3]["error_percent"])

    assert error_at_5_ft(60) < 0.1 < 2 < error_at_5_ft(2)


def test_a_makers_curve_gives_the_shape_and_gaugings_the_level(calibrate, write):
    rows = [f"{h},733,{0.9 * true_discharge(1088, -2.44, 1.94, 1, h)}" for h in (7, 7.1, 7.2, 7.3)]
    path = write("\n".join(["head,rpm,q", *rows]))
    assert "do not determine the curve" in calibrate("S9", path)["warnings"][0]
    result = calibrate("S9", path, "--curve", CURVE)
    assert result["ratings"][0]["a"] == pytest.approx(0.9 * 1088, rel=0.01)
    assert not any("determine the curve" in warning for warning in result["warnings"])


def test_it_says_when_the_fit_is_no_better_or_cannot_be_made(calibrate, command, write):
    warnings = " ".join(calibrate("S8", PUBLISHED / "discharge.csv")["warnings"])
    assert "no better than the present rating" in warnings
    assert "c is poorly determined" in warnings
    few = write("head,rpm,q\n5,700,900\n6,700,880\n")
    assert "at least 3 gaugings" in command("calibrate", "S9", few, code=2)
    assert "give --unit" in command("calibrate", "G310", CURVE, code=2)
    assert [r["units"] for r in calibrate("G310", CURVE, "--unit", "5")["ratings"]] == [["4", "5"]]
