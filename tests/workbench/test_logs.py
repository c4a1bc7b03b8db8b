"""Rating a station from logs with a flow meter."""

import json

import pytest

from pumpedge.station.files import shipped_path
from support import BITTER_POINT_LOGS as LOGS
from support import csv_rows, document, settings, station_file

FIT_TO_NORMAL_RUNNING = ("calibrate", "bitter_point", LOGS["normal"], "--fit-datum")


@pytest.fixture
def refitted(command, write):
    """A file with a new rating, whose datum is far from the station file's."""
    return write(command(*FIT_TO_NORMAL_RUNNING), "new.toml")


@pytest.fixture
def refitted_station(write, refitted):
    return write(shipped_path("bitter_point").read_text() + refitted.read_text(), "station.toml")


@pytest.fixture
def log_as_gaugings(write):
    """A log whose meter's column is renamed, so that it reads as a list of gaugings."""
    return write(LOGS["air_oct12"].read_text().replace("Discharge Flow", "Flow"))


@pytest.fixture
def log_with_bad_flows(write):
    """A log in which one row's flow is missing, and another's is 0."""
    text = LOGS["air_oct12"].read_text()
    return write(text.replace(",7.72,", ",(null),").replace(",7.44,", ",0,"))


def test_the_shipped_rating_and_datum_come_from_the_logs(command, tmp_path):
    unknown_datum = station_file(tmp_path, document("bitter_point", tailwater={"datum": 15}))
    output = command("calibrate", unknown_datum, *LOGS.values(), "--fit-datum", "--json")
    result = json.loads(output)

    shipped = settings("bitter_point")
    for key in ("a", "b", "c", "head_range", "speed_range"):
        assert result["ratings"][0][key] == pytest.approx(shipped["rating"][0][key], rel=0.005)
    assert result["datum"]["tailwater"] == pytest.approx(shipped["tailwater"]["datum"], abs=0.01)
    assert not any("determine the curve" in warning for warning in result["warnings"])
    assert len(result["by_file"]) == 7
    for log in result["by_file"]:
        assert log["median_abs_leave_one_out_error_percent"] <= 2


@pytest.mark.parametrize("name", LOGS)
def test_rated_flow_is_within_2_percent_of_metered(command, name):
    result = json.loads(command("verify", "bitter_point", LOGS[name], "--json"))
    assert result["count"] == len(LOGS[name].read_text().splitlines()) - 1
    assert result["median_abs_error_percent"] <= 2


@pytest.mark.parametrize("options", [[], ["--fit-datum"]])
def test_normal_running_alone_does_not_determine_the_curve(command, options):
    output = command("calibrate", "bitter_point", LOGS["normal"], *options)
    assert "the data do not determine the curve" in output


def test_a_rating_carries_its_fitted_datum(command, refitted_station):
    fitted = json.loads(command(*FIT_TO_NORMAL_RUNNING, "--json"))
    assert abs(fitted["datum"]["tailwater"] - settings("bitter_point")["tailwater"]["datum"]) > 3

    verified = json.loads(command("verify", refitted_station, LOGS["normal"], "--json"))
    assert verified["rms_error_percent"] == pytest.approx(fitted["fitted"]["rms_error_percent"])


def test_a_rating_with_a_fitted_datum_leaves_history_alone(command, refitted_station):
    log = LOGS["normal"]
    assert command("flow", refitted_station, log) == command("flow", "bitter_point", log)


def test_impact_applies_a_ratings_fitted_datum(command, refitted):
    output = command("impact", "bitter_point", LOGS["normal"], "--new", refitted, "--json")
    assert abs(json.loads(output)["mean_change_percent"]) < 1


def test_the_sensors_own_columns_keep_their_datum_in_gaugings_too(command, log_as_gaugings):
    result = json.loads(command("verify", "bitter_point", log_as_gaugings, "--json"))
    assert result["median_abs_error_percent"] < 2


def test_a_datum_is_not_fitted_to_gaugings(command, log_as_gaugings):
    refusal = command("calibrate", "bitter_point", log_as_gaugings, "--fit-datum", code=2)
    assert "is for logs" in refusal


def test_rows_that_cannot_be_used_are_counted(command, log_with_bad_flows, caplog):
    result = json.loads(command("verify", "bitter_point", log_with_bad_flows, "--json"))
    assert result["count"] == 58
    assert "left out because a reading is missing: 1" in caplog.text
    assert "left out because the meter shows no flow: 1" in caplog.text


def test_flow_flags_a_row_whose_meter_is_missing(command, log_with_bad_flows):
    row = csv_rows(command("flow", "bitter_point", log_with_bad_flows))[1]
    assert row["metered_discharge"] == ""
    assert row["flags"] == "meter_missing"
