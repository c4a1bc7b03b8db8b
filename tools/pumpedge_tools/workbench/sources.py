"""The readings that a command is given: files of logs, journals and archives."""

from collections.abc import Iterable
from functools import partial
from pathlib import Path

from pumpedge.history.locations import is_journal_or_archive
from pumpedge.history.opening import open_records
from pumpedge.history.station_records import FOR_EVER
from pumpedge.station.settings import Settings
from pumpedge_tools.files.series.records import RecordSource


def without_password(location: str) -> str:
    """Return a path or a URL without the parts that may hold a password."""
    _, _, after_user = location.rpartition("@")
    before_query, _, _ = after_user.partition("?")
    return before_query


def sources_of(locations: Iterable[str | Path], settings: Settings) -> list[Path | RecordSource]:
    """Return what `Logs` reads: a journal's or an archive's records, or any other file's path.

    An archive is read as it was recorded, so that no correction is made twice.
    """
    sources: list[Path | RecordSource] = []
    for location in map(str, locations):
        if is_journal_or_archive(location):
            records = open_records(location, settings["station"]["id"], as_recorded=True)
            read_all = partial(records.timed, -FOR_EVER, FOR_EVER)
            sources.append(RecordSource(without_password(location), read_all))
        else:
            sources.append(Path(location))
    return sources
