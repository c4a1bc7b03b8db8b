"""The CSV files that a page offers for the period that it shows."""

import io
from collections.abc import Iterator
from contextlib import closing
from urllib.parse import quote

from flask import Blueprint, Response

from pumpedge.history.daily_csv import write_stored_days
from pumpedge.history.records_csv import csv_lines
from pumpedge_tools.centre.reading.station_archive import StationArchive
from pumpedge_tools.centre.store.opening import open_archive
from pumpedge_tools.page.figures.listings import days_between
from pumpedge_tools.page.figures.storm import group_storm, station_storm
from pumpedge_tools.page.figures.storm_csv import storms_csv
from pumpedge_tools.page.routes.pages import shown_period
from pumpedge_tools.page.site import current_site

blueprint = Blueprint("downloads", __name__)


def _attachment(file_name: str, content: Iterator[str] | str) -> Response:
    disposition = f"attachment; filename*=UTF-8''{quote(file_name)}"
    return Response(content, mimetype="text/csv", headers={"Content-Disposition": disposition})


def _record_lines(location: str, station: str, start: float, end: float) -> Iterator[str]:
    """These are made after the request has ended, so they need a connection of their own."""
    with closing(open_archive(location, writable=False)) as database:
        archive = StationArchive(database, station)
        yield from csv_lines(archive.records(start, end), archive.outline(start, end))


@blueprint.get("/station/<name>/records.csv")
def records(name: str) -> Response:
    """What `pumpedge export` prints."""
    site = current_site()
    start, end = shown_period(site.station(name))
    return _attachment(f"{name}-records.csv", _record_lines(site.location, name, start, end))


@blueprint.get("/station/<name>/daily.csv")
def daily(name: str) -> Response:
    """What `pumpedge export --daily` prints."""
    archive = current_site().station(name)
    start, end = shown_period(archive)
    text = io.StringIO()
    write_stored_days(text, archive, days_between(archive, start, end))
    return _attachment(f"{name}-daily.csv", text.getvalue())


@blueprint.get("/station/<name>/storm.csv")
def storm_of_station(name: str) -> Response:
    archive = current_site().station(name)
    start, end = shown_period(archive)
    return _attachment(f"{name}-storm.csv", storms_csv([station_storm(archive, start, end)]))


@blueprint.get("/group/<name>/storm.csv")
def storm_of_group(name: str) -> Response:
    site = current_site()
    group = site.group(name)
    start, end = shown_period(site.first_member(group))
    storm = group_storm(name, site.members_since(group, start), start, end)
    return _attachment(f"{name}-storm.csv", storms_csv([storm, *storm["stations"]]))
