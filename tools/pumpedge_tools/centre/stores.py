"""Opening a station's stored records, in a journal or an archive of any format."""

import logging
from pathlib import Path

from pumpedge.errors import UserError
from pumpedge.history.stored import Stored, from_journal
from pumpedge_tools.centre.database import is_archive, is_url
from pumpedge_tools.centre.reading import StationArchive, from_format_1, station_named
from pumpedge_tools.centre.schema import format_of, open_archive

log = logging.getLogger(__name__)


def is_store(source: str) -> bool:
    if is_url(source) or not Path(source).is_file():
        return is_url(source)
    with open(source, "rb") as file:
        return file.read(16) == b"SQLite format 3\0"


def open_stored(source: str, station: str, *, as_recorded: bool) -> Stored:
    if not (is_url(source) or Path(source).is_file()):
        raise UserError(f"{source}: no such file")
    if not is_archive(source):
        return from_journal(Path(source), station)
    database = open_archive(source, writable=False)
    station = station_named(database, station)
    if format_of(database) == 1:
        for lost in database.query(
            "SELECT first, last, stream FROM lost WHERE station = ?", station
        ):
            log.warning("records %d to %d of stream %s were given up as lost", *lost)
        return from_format_1(database, station)
    archive = StationArchive(database, station, as_recorded=as_recorded)
    for stream, first, last, count in archive.lost():
        log.warning("%d of records %d to %d of stream %s are lost", count, first, last, stream)
    if awaited := archive.shortfall()[0]:
        log.warning("%d records have not yet come from the gateway", awaited)
    return archive
