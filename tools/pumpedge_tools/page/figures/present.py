"""A station as it is now. What is not current is withheld here, so no page can show it."""

import json
from typing import NotRequired, TypedDict

from pumpedge.core import uom
from pumpedge.history import daily
from pumpedge.history.periods import FULL_COVERAGE
from pumpedge.messages.interpretation import ALARMS, is_pumping, stage_quality
from pumpedge.messages.records import Record, Uom
from pumpedge.station.settings import STAGES
from pumpedge_tools.centre.reading.shortfall import count_shortfall
from pumpedge_tools.centre.reading.station_archive import StationArchive
from pumpedge_tools.centre.reading.station_state import Liveness
from pumpedge_tools.centre.store.stale_hours import HOUR
from pumpedge_tools.centre.store.stored_record import StoredRecord
from pumpedge_tools.page.figures.scale import Scale
from pumpedge_tools.page.figures.storm import period_so_far

# A stage's trend is its change since a record from about TREND_SECONDS ago.
TREND_SECONDS = 900
SHORTEST_TREND_SECONDS = 10
LONGEST_TREND_SECONDS = 3600
STEADY_METRES = 0.006  # two steps of a gauge that reads to 0.01 ft
USUALLY_AWAITED = 1  # One record is usually on its way.
# Any other flag is shown by its name.
_FLAG_WORDS = {
    "undated": "the gateway's clock is wrong",
    "time_corrected": "clock corrected",
    "reply_doubted": "a device's reply is not believed",
    "reverse_rotation": "a shaft turns backwards",
    "flow_while_stopped": "a meter shows flow through a stopped pump",
    "running_disagrees": "a run contact and its speed disagree",
    "running_missing": "a run contact cannot be read",
}


class PumpCounts(TypedDict):
    running: int
    unknown: int
    all: int


class StationSummary(TypedDict):
    id: str
    name: str | None
    state: Liveness
    age: float | None  # of its latest record, in seconds
    alarms: list[str]  # its flags and troubles, in words
    # Once it has sent a record:
    uom: NotRequired[Uom]
    today: NotRequired[float | None]  # the volume so far
    today_coverage: NotRequired[float | None]  # None if today is fully covered
    today_quality: NotRequired[str]
    # While it is not live:
    last_discharge: NotRequired[float | None]
    # While it is live:
    pumps: NotRequired[PumpCounts]
    trend: NotRequired[dict[str, float]]  # each stage's rise in an hour
    urgent: NotRequired[bool]
    record: NotRequired[Record]


def without_infinities(record: Record) -> Record:
    """A copy that a browser will take. A key that no check knows of may hold 1e999."""
    cleaned: Record = json.loads(json.dumps(record), parse_constant=lambda _: None)
    return cleaned


def _troubles(archive: StationArchive, flags: list[str]) -> list[str]:
    troubles = []
    for flag in flags:
        if flag != "time_confirmed":
            troubles.append(_FLAG_WORDS.get(flag, flag.replace("_", " ")))
    if archive.status:
        troubles += archive.status["troubles"]

    if archive.latest is None:
        troubles.append("no record has come")
    elif archive.settings is None:
        troubles.append("time zone unknown, so days are in UTC")

    shortfall = count_shortfall(archive.stored)
    if shortfall.awaited > USUALLY_AWAITED:
        troubles.append(f"{shortfall.awaited:,} records awaited")
    if shortfall.lost:
        troubles.append(f"{shortfall.lost:,} records lost")
    return troubles


def _start_of_trend(archive: StationArchive, latest_time: float) -> StoredRecord | None:
    wanted_time = latest_time - TREND_SECONDS
    stored = archive.stored.first_from(wanted_time)
    if stored and latest_time - stored.placed >= SHORTEST_TREND_SECONDS:
        return stored
    return archive.stored.last_before(wanted_time)


def _trend(archive: StationArchive, latest: Record, latest_time: float) -> dict[str, float]:
    """How far each stage rises in an hour. A stage that was not good at both ends has no trend."""
    stored = _start_of_trend(archive, latest_time)
    if stored is None or not stored.time:
        return {}
    seconds = latest_time - stored.time
    if seconds > LONGEST_TREND_SECONDS:
        return {}

    earlier = archive.as_shown(stored)
    # The unit of length may have changed between the two.
    latest_unit_metres = uom.LENGTH[latest["uom"]["length"]]
    earlier_unit_metres = uom.LENGTH[earlier["uom"]["length"]]
    trend: dict[str, float] = {}
    for stage in STAGES:
        if stage_quality(latest, stage) != "good" or stage_quality(earlier, stage) != "good":
            continue
        latest_metres = (latest[stage] or 0) * latest_unit_metres
        earlier_metres = (earlier[stage] or 0) * earlier_unit_metres
        rise_metres = latest_metres - earlier_metres
        if abs(rise_metres) > STEADY_METRES:
            trend[stage] = round(rise_metres / latest_unit_metres * HOUR / seconds, 3)
        else:
            trend[stage] = 0.0
    return trend


def count_pumps(record: Record) -> PumpCounts:
    pumping = [is_pumping(unit) for unit in record["units"].values()]
    return {"running": pumping.count(True), "unknown": pumping.count(None), "all": len(pumping)}


def _add_today(summary: StationSummary, archive: StationArchive, labels: Uom, now: float) -> None:
    start, end = daily.day_edges(daily.date_at(now, archive.zone), archive.zone)
    today = period_so_far(archive, start, end)
    summary["today"] = Scale(labels).volume(today.volume if today.covered_seconds else None)
    summary["today_coverage"] = today.coverage if today.coverage < FULL_COVERAGE else None
    summary["today_quality"] = today.quality


def latest_with_contradictions(archive: StationArchive) -> Record | None:
    """The latest record, with the flags and the quality that any contradiction gives it."""
    if archive.latest is None or archive.present is None:
        return None

    record = archive.latest.copy()
    contradictions = archive.contradictions(archive.present)
    record["flags"] = record["flags"] + contradictions
    if contradictions and record["quality"] == "good":
        record["quality"] = "estimated"
    return record


def station_summary(archive: StationArchive, now: float) -> StationSummary:
    """What the overview shows of a station."""
    record = latest_with_contradictions(archive)
    stored = archive.present
    flags = record["flags"] if record else []
    summary: StationSummary = {
        "id": archive.station,
        "name": archive.settings["station"]["name"] if archive.settings else None,
        "state": archive.liveness(now),
        "age": archive.age(now),
        "alarms": _troubles(archive, flags),
    }
    if record is None or stored is None:
        return summary

    summary["uom"] = record["uom"]
    _add_today(summary, archive, record["uom"], now)
    if summary["state"] is not Liveness.LIVE:
        summary["last_discharge"] = record["discharge"]
        return summary

    record = without_infinities(record)
    summary["pumps"] = count_pumps(record)
    summary["trend"] = _trend(archive, record, stored.placed)
    summary["urgent"] = any(flag in ALARMS for flag in flags)
    summary["record"] = record
    return summary
