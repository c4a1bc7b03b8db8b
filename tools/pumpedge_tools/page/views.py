"""The pages, the data that they load, and their downloads."""

import io
import time
from collections.abc import Iterator
from contextlib import closing
from datetime import datetime, tzinfo
from urllib.parse import quote

from flask import Blueprint, Response, current_app, request

from pumpedge.history import daily, records_csv
from pumpedge.history.stored import write_days
from pumpedge_tools.alarms import book
from pumpedge_tools.centre.reading import FOR_EVER, StationArchive
from pumpedge_tools.centre.schema import open_archive
from pumpedge_tools.page import asked, curves, hydrograph, present, storm
from pumpedge_tools.page.api import Json, alarm_json, days_json
from pumpedge_tools.page.figures import scale_of
from pumpedge_tools.page.site import Site

FEWEST_DAYS, MOST_DAYS = 7, 400  # in the chart of days
ALARMS_SHOWN = 50


def _usual_period(archive: StationArchive) -> str:
    """A day, or less while the archive is young."""
    age = time.time() - archive.extent[0] if archive.extent else 0
    return next((name for name in ("5min", "1h") if age <= asked.PERIODS[name]), "1d")


def _span(archive: StationArchive) -> tuple[float, float]:
    return asked.span(archive.zone, _usual_period(archive))


def _frame(archive: StationArchive, start: float, end: float) -> Json:
    def offset(moment: float, zone: tzinfo) -> float:
        found = datetime.fromtimestamp(moment, zone).utcoffset()
        return found.total_seconds() if found else 0

    chosen = "from" in request.args or "to" in request.args
    period = None if chosen else request.args.get("period", _usual_period(archive))
    return {"period": period, "start": start, "end": end, "utc_offset": offset(end, archive.zone)}


def _download(name: str, kind: str, lines: Iterator[str] | str) -> Response:
    disposition = f"attachment; filename*=UTF-8''{quote(name)}-{kind}.csv"
    return Response(lines, mimetype="text/csv", headers={"Content-Disposition": disposition})


def _exported(location: str, name: str, start: float, end: float, by_day: bool) -> Iterator[str]:
    """As `pumpedge export` prints it. It outlives the request, so it has its own connection."""
    with closing(open_archive(location, writable=False)) as database:
        archive = StationArchive(database, name)
        if by_day:
            first, last = (daily.date_at(t, archive.zone) for t in (start, end - 0.001))
            write_days(text := io.StringIO(), archive, archive.days(first, last, archive.zone))
            yield text.getvalue()
        else:
            yield from records_csv.csv_lines(
                archive.records(start, end), archive.outline(start, end)
            )


def routes(site: Site) -> Blueprint:
    views = Blueprint("views", __name__)

    def live(stations: set[str] | None) -> Json:
        """What every view shows of the collector and the alarms."""
        standing = book.standing(site.database)
        shown = [a for a in standing if stations is None or a.station in stations | {book.CENTRE}]
        troubles = [site.collector.trouble]
        if not site.receiving:
            troubles.append(f"The collector is not receiving ({site.collector.state}).")
        if unsent := book.unsent(site.database):
            troubles.append(f"{unsent} alarm messages could not be sent yet.")
        return {
            "collector": site.collector.state,
            "trouble": " ".join(troubles).strip(),
            "standing": [alarm_json(one) | {"age": time.time() - one.raised} for one in shown],
        }

    def past(start: float, end: float, station: str | None = None) -> list[Json]:
        return list(map(alarm_json, book.history(site.database, start, end, ALARMS_SHOWN, station)))

    @views.get("/")
    def overview_page() -> Response:
        return current_app.send_static_file("overview.html")

    @views.get("/<any(station, group):kind>/<name>")
    def storm_page(kind: str, name: str) -> Response:
        (site.station if kind == "station" else site.group)(name)
        return current_app.send_static_file("storm.html")

    @views.get("/data/stations")
    def overview() -> Json:
        now = time.time()
        skipped = site.database.query("SELECT count FROM counts WHERE name = 'skipped'")
        summaries = [present.summary(archive, now) for archive in site.in_service()]
        return live(None) | {
            "skipped": skipped[0][0] if skipped else 0,
            "stations": summaries,
            "groups": [site.total(group, summaries) for group in site.centre.groups],
            "history": past(0, FOR_EVER),
        }

    @views.get("/data/stations/<name>")
    def one_station(name: str) -> Json:
        archive = site.station(name)
        summary = present.summary(archive, time.time())
        more = {
            "curves": curves.of_station(archive, summary["state"] == "live"),
            "units": list(archive.latest["units"]) if archive.latest else [],
        }
        return {**live({name}), **summary, **more}

    @views.get("/data/groups/<name>")
    def one_group(name: str) -> Json:
        summaries = [present.summary(archive, time.time()) for archive in site.members(name)]
        total = site.total(site.group(name), summaries)
        return live(set(total["stations"])) | {"total": total, "stations": summaries}

    @views.get("/data/stations/<name>/history")
    def history(name: str) -> Json:
        archive = site.station(name)
        start, end = _span(archive)
        first = max(min(start, end - (FEWEST_DAYS - 1) * 86400), end - MOST_DAYS * 86400, 0)
        return {
            **_frame(archive, start, end),
            **hydrograph.drawing(hydrograph.series(archive, start, end), scale_of([archive.uom])),
            "storm": storm.of_station(archive, start, end),
            "days": days_json(archive, first, end),
            "history": past(start, end, name),
        }

    @views.get("/data/groups/<name>/history")
    def group_history(name: str) -> Json:
        first = site.station(site.group(name).stations[0])
        start, end = _span(first)
        members = site.members(name, start)
        total = hydrograph.total([hydrograph.series(archive, start, end) for archive in members])
        return {
            **_frame(first, start, end),
            **hydrograph.drawing(total, scale_of(archive.uom for archive in members)),
            "storm": storm.of_group(name, members, start, end),
            "history": [a for a in past(start, end) if a["station"] in site.group(name).stations],
        }

    @views.get("/station/<name>/<any(records, daily, storm):kind>.csv")
    def download(name: str, kind: str) -> Response:
        archive = site.station(name)
        start, end = _span(archive)
        if kind == "storm":
            return _download(name, kind, storm.as_csv([storm.of_station(archive, start, end)]))
        return _download(name, kind, _exported(site.location, name, start, end, kind == "daily"))

    @views.get("/group/<name>/storm.csv")
    def group_download(name: str) -> Response:
        start, end = _span(site.station(site.group(name).stations[0]))
        whole = storm.of_group(name, site.members(name, start), start, end)
        return _download(name, "storm", storm.as_csv([whole, *whole["stations"]]))

    return views
