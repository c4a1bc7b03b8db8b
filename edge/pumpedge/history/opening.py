"""Opening a station's records, in a journal or in an archive.

A journal needs only the gateway's own code. The control centre's is loaded only for an archive.
"""

import importlib
from pathlib import Path

from pumpedge.errors import UserError
from pumpedge.history.journal_records import open_journal_records
from pumpedge.history.locations import is_archive, is_url
from pumpedge.history.station_records import StationRecords

_CENTRE_PACKAGE = "pumpedge_tools"
_ARCHIVE_OPENER_MODULE = "pumpedge_tools.centre.reading.export"
_ARCHIVE_OPENER_FUNCTION = "open_archived_station"


def open_records(location: str, station: str, *, as_recorded: bool) -> StationRecords:
    """The records of a station. With `as_recorded`, an archive's revisions are left out."""
    if not (is_url(location) or Path(location).is_file()):
        raise UserError(f"{location}: no such file")
    if is_archive(location):
        return _open_archive_records(location, station, as_recorded)
    # This includes a journal whose header is too damaged to say what it is.
    return open_journal_records(Path(location), station)


def _open_archive_records(location: str, station: str, as_recorded: bool) -> StationRecords:
    # Imports otherwise point from the control centre's code to the gateway's. This one goes the
    # other way, so it is made by name and only when needed, as cli.py loads a command.
    try:
        module = importlib.import_module(_ARCHIVE_OPENER_MODULE)
    except ModuleNotFoundError as error:
        if error.name != _CENTRE_PACKAGE:
            raise
        name = "that database" if is_url(location) else location  # A URL may hold a password.
        raise UserError(
            f"{name} is an archive, and reading one needs the control centre's code "
            f"({_CENTRE_PACKAGE}), which is not installed here; run this at the control centre"
        ) from None

    open_archive_records = getattr(module, _ARCHIVE_OPENER_FUNCTION)
    records: StationRecords = open_archive_records(location, station, as_recorded=as_recorded)
    return records
