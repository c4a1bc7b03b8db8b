"""A head is right only if both stages are on one vertical datum, so every file must agree."""

import logging
from typing import NamedTuple

from pumpedge.errors import UserError
from pumpedge.station.settings import Settings
from pumpedge_tools.files.cells.datums import datums_in, describe_datums
from pumpedge_tools.files.cells.headings import Heading
from pumpedge_tools.files.options import BOTH_STAGES, FileOptions

log = logging.getLogger(__name__)


class StageColumn(NamedTuple):
    place: str  # the file or table that has it
    stage: str
    heading: Heading


def check_datums(columns: list[StageColumn], settings: Settings, options: FileOptions) -> None:
    """Raise UserError unless every stage that names a datum has the same one, or has a shift.

    That datum is the station's. If the station names none, it is the first that a column names.
    """
    expected = _station_datum(settings)
    owner = "the station"

    for place, stage, heading in columns:
        is_shifted = stage in options.datum_shifts or BOTH_STAGES in options.datum_shifts
        if is_shifted or not heading.datums:
            continue

        datum = describe_datums(heading.datums)
        statement = f"{place}: {heading.text!r} is on {datum}"
        cure = f"give --datum-shift {stage}=N, where N is what must be added"
        if len(heading.datums) > 1:
            raise UserError(f"{statement}; {cure}, or 0")

        if expected is None:
            expected = datum
            owner = repr(heading.text)
            if not all(column.heading.datums for column in columns):
                log.warning("%s; the other stage is taken to be too", statement)
        elif datum != expected:
            raise UserError(f"{statement}, but {owner} is on {expected}; {cure}")


def _station_datum(settings: Settings) -> str | None:
    """Return the standard name of the station's datum, or its own name if it is not known."""
    name = settings["station"]["vertical_datum"]
    if not name:
        return None
    return describe_datums(datums_in(name)) or name
