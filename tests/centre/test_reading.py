"""What the page is given, for archives that are out of the ordinary."""

import json
import time
from datetime import UTC

import pytest

from pumpedge.messages.description import describe
from pumpedge.text.times import format_time
from pumpedge_tools.centre.checks.records import check_record
from pumpedge_tools.centre.ingest.writer import ArchiveWriter
from pumpedge_tools.centre.reading.shortfall import Shortfall, count_shortfall, find_losses
from pumpedge_tools.centre.store.streams import MissingRange, mark_lost
from pumpedge_tools.page.figures import hydrograph, present
from pumpedge_tools.page.figures.scale import Scale
from support import HW, Q, records_of, settings, store


def test_what_a_fallback_broker_still_retains_changes_nothing(database):
    current = describe(settings(station={"time_zone": "-05:00"}))
    old = describe(settings(station={"time_zone": "+09:00"}))
    records = [record | {"config": current["config"]} for record in records_of(2)]
    store(database, records, status={"online": True}, settings=current)

    station = store(database, broker="fallback", status={"online": False}, settings=old)
    assert station.status["online"] is True
    assert str(station.zone) == "UTC-05:00"
    assert store(database, status={"online": False}).status["online"] is False


def test_a_change_of_units_does_not_mislabel_the_past(database):
    old, new = records_of(2)
    new |= {"uom": {"length": "m", "flow": "m3/s", "volume": "m3"}}
    station = store(database, [old, new])
    drawn = hydrograph.station_hydrograph(station, time.time() - 300, time.time())
    history = hydrograph.hydrograph_json(drawn, Scale(station.uom))["lines"]
    assert history["discharge"][0] == pytest.approx(6 * Q * 0.3048**3, rel=1e-4)
    assert history["headwater"][0] == pytest.approx(HW * 0.3048, rel=1e-4)


def test_a_short_gap_in_a_long_period_is_marked(database, monkeypatch):
    monkeypatch.setattr(hydrograph, "MAX_RECORDS", 10)
    records = records_of(300, step=60)
    records[150]["discharge"] = None
    station = store(database, records)
    assert hydrograph.station_hydrograph(station, time.time() - 3e7, time.time()).patchy


def test_a_spell_of_wrong_time_loses_no_volume(database):
    records = records_of(600, step=60)
    for record in records[300:302]:
        record["time"] = format_time(4e9)
    days = store(database, records).days(None, None, UTC)
    assert sum(day.period.covered_seconds for day in days) == pytest.approx(599 * 60)


def test_a_record_that_comes_after_all_is_not_lost(database):
    mark_lost(database, [MissingRange("S5A", "a1", 1, 1)])
    station = store(database, records_of(1))
    assert find_losses(station.stored, most=10) == []
    assert count_shortfall(station.stored) == Shortfall(awaited=0, lost=0)


def test_no_odd_key_breaks_the_json(database):
    text = json.dumps(records_of(1)[0] | {"later": 123.5}).replace("123.5", "1e999")
    ArchiveWriter(database).store([check_record("S5A", text.encode())])
    summary = present.station_summary(store(database), time.time())
    assert '"later": null' in json.dumps(summary, allow_nan=False)
