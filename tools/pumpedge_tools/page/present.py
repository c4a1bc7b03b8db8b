"""Stations as they are now. What is not current is withheld here, so no page can show it."""

import json
from collections.abc import Iterator
from typing import NotRequired, TypedDict

from pumpedge.core import uom
from pumpedge.history import daily
from pumpedge.history.periods import FULL_COVERAGE
from pumpedge.messages.records import ALARMS, Record, Uom, is_pumping, stage_quality
from pumpedge.station.settings import STAGES
from pumpedge_tools.centre.centre_file import Group
from pumpedge_tools.centre.reading import StationArchive
from pumpedge_tools.page.figures import Scale, scale_of
from pumpedge_tools.page.storm import so_far

TREND_SECONDS = 900
STEADY_METRES = 0.006  # two steps of a gauge that reads to 0.01 ft
_WORDS = {"undated": "the gateway's clock is wrong", "time_corrected": "clock corrected"}


class Summary(TypedDict):
    id: str
    name: str | None
    state: str
    age: float | None
    alarms: list[str]
    uom: NotRequired[Uom]
    today: NotRequired[float | None]
    today_coverage: NotRequired[float | None]  # if worth a mention
    today_quality: NotRequired[str]
    last_discharge: NotRequired[float | None]
    pumps: NotRequired[dict[str, int]]
    trend: NotRequired[dict[str, float]]  # of each stage, per hour
    urgent: NotRequired[bool]
    record: NotRequired[Record]


class Total(TypedDict):
    name: str
    stations: list[str]
    uom: Uom
    discharge: float | None
    partial: bool
    estimated: bool
    today: float | None
    today_partial: bool
    pumping: int


def finite(record: Record) -> Record:
    """A key that no check knows of may hold 1e999, which a browser would refuse."""
    cleaned: Record = json.loads(json.dumps(record), parse_constant=lambda _: None)
    return cleaned


def _troubles(archive: StationArchive, flags: list[str]) -> Iterator[str]:
    yield from (
        _WORDS.get(flag) or flag.replace("_", " ") for flag in flags if flag != "time_confirmed"
    )
    yield from archive.status["troubles"] if archive.status else ()
    if archive.latest is None:
        yield "no record has come"
    elif archive.settings is None:
        yield "time zone unknown, so days are in UTC"
    awaited, lost = archive.shortfall()
    for count, what in ((awaited, "awaited"), (lost, "lost")):
        if count > (what == "awaited"):  # One is usually on its way.
            yield f"{count:,} records {what}"


def _trend(archive: StationArchive, record: Record, time: float) -> dict[str, float]:
    found = archive.rows.first_from(time - TREND_SECONDS)
    if found is None or time - found.placed < 10:
        found = next(iter(archive.rows.last_before(time - TREND_SECONDS)), None)
    if found is None or not found.time or time - found.time > 4 * TREND_SECONDS:
        return {}
    earlier, trend = archive.as_shown(found), dict[str, float]()
    size, earlier_size = (uom.LENGTH[one["uom"]["length"]] for one in (record, earlier))
    for stage in STAGES:
        if {stage_quality(record, stage), stage_quality(earlier, stage)} == {"good"}:
            rise = (record[stage] or 0) * size - (earlier[stage] or 0) * earlier_size
            rate = round(rise / size * 3600 / (time - found.time), 3)
            trend[stage] = rate if abs(rise) > STEADY_METRES else 0.0
    return trend


def summary(archive: StationArchive, now: float) -> Summary:
    record, row, state = archive.latest, archive.present, archive.state(now)
    doubts = archive.contradictions(row) if row else []
    result: Summary = {
        "id": archive.station,
        "name": archive.settings and archive.settings["station"]["name"],
        "state": state,
        "age": archive.age(now),
        "alarms": list(_troubles(archive, record["flags"] + doubts if record else [])),
    }
    if record is None or row is None:
        return result
    today = so_far(archive, *daily.edges_of(daily.date_at(now, archive.zone), archive.zone))
    result |= {
        "uom": record["uom"],
        "today": Scale(record["uom"]).volume(today.volume if today.covered else None),
        "today_coverage": today.coverage if today.coverage < FULL_COVERAGE else None,
        "today_quality": today.quality,
    }
    if state != "live":
        return result | {"last_discharge": record["discharge"]}
    record = finite(record)
    if doubts:
        record["flags"] += doubts
        record["quality"] = record["quality"].replace("good", "estimated")
    pumping = [is_pumping(unit) for unit in record["units"].values()]
    return result | {
        "pumps": {
            "running": pumping.count(True),
            "unknown": pumping.count(None),
            "all": len(pumping),
        },
        "trend": _trend(archive, record, row.placed),
        "urgent": any(flag in ALARMS for flag in record["flags"]),
        "record": record,
    }


def values(station: Summary) -> dict[str, object]:
    """Flat, with every key always there."""
    record: dict[str, object] = {**station["record"]} if "record" in station else {}
    keys = "time", "discharge", "discharge_partial", "headwater", "tailwater", "head", "units"
    return {
        **{key: station.get(key) for key in ("id", "name", "state", "age", "uom")},
        **{key: record.get(key) for key in keys},
        "quality": record.get("quality", "missing"),
        "flags": record.get("flags", []),
        **{key: station.get(key) for key in ("trend", "today", "today_quality")},
    }


def total(group: Group, stations: list[Summary]) -> Total:
    by_id = {station["id"]: station for station in stations}
    members = [by_id[name] for name in group.stations if name in by_id]
    scale = scale_of(station["uom"] for station in members if "uom" in station)
    records = [station["record"] for station in members if "record" in station]
    flows = [
        flow * uom.FLOW[record["uom"]["flow"]]
        for record in records
        if (flow := record.get("discharge_partial") or record["discharge"]) is not None
    ]
    volumes = [
        today * uom.VOLUME[station["uom"]["volume"]]
        for station in members
        if (today := station.get("today")) is not None
    ]
    return {
        "name": group.name,
        "stations": [station["id"] for station in members],
        "uom": scale.uom,
        "discharge": scale.flow(sum(flows) if flows else None),
        "partial": sum(record["discharge"] is not None for record in records) < len(members),
        "estimated": any(record["quality"] == "estimated" for record in records),
        "today": scale.volume(sum(volumes) if volumes else None),
        "today_partial": any(station.get("today_coverage", 0) is not None for station in members),
        "pumping": sum(station["pumps"]["running"] for station in members if "pumps" in station),
    }
