"""The ratings that the shipped stations had before, and what a calibrated rating adds."""

import pytest

from pumpedge.station.consistency import settings_from
from support import DATA, PUBLISHED, Stepper, document, published, rows_of, settings

IN_2001 = 1_000_000_000


def one_unit(station, unit, speed, headwater, tailwater):
    speeds = {f"speed_{i}": 0 for i in range(1, 7)} | {f"speed_{unit}": float(speed)}
    stages = {"headwater": float(headwater), "tailwater": float(tailwater)}
    return Stepper(settings(station))(time=IN_2001, **stages, **speeds)


@pytest.mark.parametrize(
    ("station", "within"),
    [("G310", 0.05), ("S140", 0.5), ("S331", 0.5), ("S7", 0.5), ("S6", 1.5), ("S8", 7.5)],
)
def test_the_discharges_published_under_the_previous_ratings(station, within):
    for row in published(station):
        record = one_unit(station, row["unit"], row["rpm"], row["hw_ft"], row["tw_ft"])
        assert record["discharge"] == pytest.approx(float(row["q_previous_cfs"]), abs=within + 5e-4)
        assert record["quality"] == "good"


def test_the_40_discharges_of_s9s_polynomial():
    for row in rows_of(PUBLISHED / "s9_gaugings.csv"):
        record = one_unit("S9", 1, row["rpm"], 3, 3 + float(row["head_ft"]))
        assert record["discharge"] == pytest.approx(float(row["q_previous_cfs"]), abs=0.5)


def test_the_polynomial_is_flagged_where_it_goes_astray():
    assert one_unit("S9", 1, 360, 3, 10)["quality"] == "estimated"


def test_shipped_case_3_coefficients_are_the_published_ones():
    for row in rows_of(DATA / "published" / "case3.csv"):
        rating = settings(row.pop("station"))["rating"][1]
        shipped = [*rating["lower"], *rating["upper"], rating["lower_speed"], rating["upper_speed"]]
        assert shipped == list(map(float, row.values()))


@pytest.fixture
def gauged():
    """S5A, with ratings that state their uncertainty and the range that they were gauged in."""
    content = document()
    rating = content["rating"][0] | {"head_range": [5, 7], "speed_range": [600, 700]}
    content["rating"] = [
        rating | {"units": ["1", "2"], "uncertainty_percent": 12},
        rating | {"units": ["3", "4", "5", "6"], "uncertainty_percent": 6},
    ]
    return Stepper(settings_from(content))


def test_the_stations_uncertainty_is_its_units_weighted_by_flow(gauged):
    record = gauged()
    assert record["units"]["1"]["uncertainty_percent"] == 12
    assert record["uncertainty_percent"] == 8


def test_the_gauged_range_has_a_margin(gauged):
    assert gauged(speed_1=705)["quality"] == "good"


@pytest.mark.parametrize(
    "outside", [{"speed_1": 730}, {"speed_1": 500}, {"tailwater": 17}, {"tailwater": 14}]
)
def test_uncertainty_is_published_only_within_the_gauged_range(gauged, outside):
    gauged()
    record = gauged(**outside)
    assert record["quality"] == "estimated"
    assert record["flags"] == ["outside_range"]
    assert "uncertainty_percent" not in record
    assert "uncertainty_percent" not in record["units"]["1"]
