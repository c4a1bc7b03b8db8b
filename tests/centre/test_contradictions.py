"""What contradicts itself is kept and flagged, and no odd message does harm."""

import json
import time
from datetime import UTC
from unittest.mock import Mock

import pytest

from pumpedge.text.times import format_time
from pumpedge_tools.centre.checks.records import check_record
from pumpedge_tools.centre.ingest.gap_finder import GapFinder
from pumpedge_tools.centre.reading.shortfall import count_shortfall
from pumpedge_tools.centre.reading.station_archive import StationArchive
from support import Q, csv_rows, records_of, store, summarise

DAY_ACRE_FEET = 6 * Q * 86400 / 43560


def twins(records):
    return records + [record | {"stream": "b2"} for record in records_of(144, step=1800, age=100)]


def falling(records):
    return records[:72] + [record | {"volume": record["volume"] - 20000} for record in records[72:]]


def conflicting(records):
    return [*records, records[72] | {"discharge": 1.5}]


@pytest.mark.parametrize(
    ("spoil", "flag", "words"),
    [
        (twins, "duplicate_station", "two gateways"),
        (falling, "total_fell", "total fell"),
        (conflicting, "conflicting_record", "other content"),
    ],
)
def test_it_is_kept_flagged_and_logged(database, archive, command, caplog, spoil, flag, words):
    records = spoil(records_of(144, step=1800))
    store(database, records[:-1])
    store(database, records[-1:])
    summarise(database)
    assert words in caplog.text

    kept = database.column("SELECT payload FROM records UNION ALL SELECT payload FROM conflicts")
    assert sorted(kept) == sorted(map(json.dumps, records))

    days = csv_rows(command("export", archive, "S5A", "--daily"))
    assert {day["quality"] for day in days if flag in day["flags"]} == {"estimated"}
    for day in days[1:-1]:
        assert float(day["volume"]) == pytest.approx(DAY_ACRE_FEET * float(day["coverage"]), 1e-3)
        assert float(day["coverage"]) > 0.97
    assert any(flag in row["flags"] for row in csv_rows(command("export", archive, "S5A")))


@pytest.mark.parametrize(
    "odd",
    [
        {"seq": 2**53},
        {"seq": 5_000_000},
        {"time": format_time(6e9), "stream": "zz"},
        {"time": format_time(time.time() + 500), "stream": "zz"},
    ],
)
def test_no_record_pins_the_present(database, odd):
    *earlier, latest = records_of(5)
    status = {"online": True, "stream": "a1", "first": 1, "last": 2**53}
    store(database, earlier, status=status)
    store(database, [earlier[-1] | {"discharge": 1.0, "seq": 9} | odd])
    station = store(database, [latest], status=status | {"last": 5})
    assert station.latest["discharge"] == latest["discharge"]
    assert station.age(time.time()) < station.stale_after
    assert len(station.days(None, None, UTC)) <= 2


@pytest.mark.parametrize("extra", ["[" * 900 + "]" * 900, '"\\u0000"', '"\\ud800"'])
def test_what_would_break_a_reader_is_refused(extra):
    text = json.dumps(records_of(1)[0] | {"later": "?"}).replace('"?"', extra)
    with pytest.raises(ValueError, match=r"nested|NUL|surrogate"):
        check_record("S5A", text.encode())


def test_a_flood_of_streams_costs_a_bounded_number_of_queries(database, monkeypatch):
    record = records_of(1)[0]
    store(database, [record | {"stream": f"s{i}", "seq": 2} for i in range(1200)])
    query = Mock(wraps=database.query)
    monkeypatch.setattr(database, "query", query)

    assert count_shortfall(StationArchive(database, "S5A").stored).awaited
    assert GapFinder(database).find()
    assert query.call_count < 1000
