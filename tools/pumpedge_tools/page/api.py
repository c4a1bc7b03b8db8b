"""The routes for other systems, which docs/api.md documents."""

import time
from collections.abc import Iterator
from datetime import UTC
from itertools import islice
from urllib.parse import urlencode

from flask import Blueprint, Response, request

from pumpedge.history.daily import LATEST, date_at
from pumpedge.messages.records import Record
from pumpedge.text.times import format_time
from pumpedge_tools.alarms import book
from pumpedge_tools.centre.reading import StationArchive
from pumpedge_tools.page import asked, metrics, present, storm
from pumpedge_tools.page.figures import scale_of
from pumpedge_tools.page.site import Site

PAGE, LARGEST_PAGE = 1000, 5000
_SPAN = ("from", "to", "period")
Json = dict[str, object]


def alarm_json(alarm: book.Alarm) -> Json:
    times = {
        "raised": format_time(alarm.raised),
        "cleared": alarm.cleared and format_time(alarm.cleared),
    }
    return alarm._asdict() | times | {"station": alarm.station or None}


def days_json(archive: StationArchive, start: float, end: float) -> list[Json]:
    scale, zone = scale_of([archive.uom]), archive.zone
    return [
        {
            "date": when.isoformat(),
            "discharge": scale.flow(day.volume / day.covered if day.covered else None),
            "volume": scale.volume(day.volume if day.covered else None),
            "undated_volume": scale.volume(day.undated or None),
            "coverage": round(day.coverage, 4),
            "quality": day.quality,
            "flags": sorted(day.flags | day.doubts),
            "uom": scale.uom,
        }
        for when, day in archive.days(date_at(start, zone), date_at(end - 0.001, zone), zone)
    ]


def _from_cursor(archive: StationArchive, start: float, end: float) -> Iterator[tuple[str, Record]]:
    """Each record, with the cursor that continues after it."""
    try:
        placed, stream, seq = request.args.get("after", "0,,0").split(",")
        after = float(placed), stream, int(seq)
        if not 0 <= after[0] < LATEST:
            raise ValueError
    except ValueError:
        asked.refuse("after", "it is not from `next`")
    for rows in archive.slices(max(start, after[0]), end):
        if rows := [row for row in rows if (row.placed, row.stream, row.seq) > after]:
            for row, record in zip(rows, archive.shown(rows), strict=True):
                yield f"{row.placed!r},{row.stream},{row.seq}", record


def routes(site: Site) -> Blueprint:
    api = Blueprint("api", __name__)

    @api.get("/api/v1/stations")
    def stations() -> list[Json]:
        asked.only()
        now = time.time()
        return [present.values(present.summary(archive, now)) for archive in site.in_service()]

    @api.get("/api/v1/stations/<name>/records")
    def records(name: str) -> Json:
        asked.only(*_SPAN, "limit", "after")
        archive, limit = site.station(name), asked.count("limit", PAGE, LARGEST_PAGE)
        page = list(islice(_from_cursor(archive, *asked.span(archive.zone, None)), limit + 1))
        following = None
        if len(page) > limit:
            following = "?" + urlencode(request.args.to_dict() | {"after": page[limit - 1][0]})
        return {
            "records": [present.finite(record) for _, record in page[:limit]],
            "next": following,
        }

    @api.get("/api/v1/stations/<name>/daily")
    def daily(name: str) -> list[Json]:
        asked.only(*_SPAN)
        archive = site.station(name)
        return days_json(archive, *asked.span(archive.zone, None))

    @api.get("/api/v1/stations/<name>/volume")
    def volume(name: str) -> Json:
        asked.only(*_SPAN)
        archive = site.station(name)
        return {**storm.of_station(archive, *asked.span(archive.zone, "1d"))}

    @api.get("/api/v1/groups")
    def groups() -> list[present.Total]:
        asked.only()
        now = time.time()
        summaries = [present.summary(archive, now) for archive in site.in_service()]
        return [site.total(group, summaries) for group in site.centre.groups]

    @api.get("/api/v1/groups/<name>/volume")
    def group_volume(name: str) -> Json:
        asked.only(*_SPAN)
        start, end = asked.span(site.station(site.group(name).stations[0]).zone, "1d")
        return {**storm.of_group(name, site.members(name, start), start, end)}

    @api.get("/api/v1/alarms")
    def alarms() -> Json:
        asked.only(*_SPAN, "limit")
        past = book.history(
            site.database, *asked.span(UTC, None), asked.count("limit", PAGE, LARGEST_PAGE)
        )
        return {
            "standing": list(map(alarm_json, book.standing(site.database))),
            "history": list(map(alarm_json, past)),
        }

    @api.get("/healthz")
    def health() -> Response:
        site.database.query("SELECT 1 FROM stations LIMIT 1")
        words, code = ("ok", 200) if site.receiving else (site.collector.state, 503)
        return Response(words + "\n", code, mimetype="text/plain")

    @api.get("/metrics")
    def prometheus() -> Response:
        return Response(metrics.text(site), content_type=metrics.CONTENT_TYPE)

    return api
