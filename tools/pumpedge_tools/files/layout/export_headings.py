"""The headings that `export` writes, by which its tables are known when they are read back."""

from collections.abc import Collection, Iterable

from pumpedge.history.columns import UNIT_KEYS, export_heading, exported_units
from pumpedge_tools.files.input_kinds import QUANTITIES
from pumpedge_tools.files.layout.roles import Role

# A table with these came from `export`, though it may since have lost other columns.
FROM_EXPORT = frozenset(("head", "quality", "flags", "uom"))
# With these too, its rows can be made into records again.
WHOLE_EXPORT = FROM_EXPORT | {"volume", "covered_seconds", "stream", "seq"}

# The keys under which a record has the inputs that not every station has.
OPTIONAL_KEYS = tuple(kind.record_key for kind in QUANTITIES if not kind.essential)


def has_headings(headings: Iterable[str], wanted: frozenset[str]) -> bool:
    """Return whether a row has all the wanted headings, in any letter case."""
    return wanted <= {heading.strip().lower() for heading in headings}


def exported_unit_columns(
    headings: Collection[str], roles: Collection[Role]
) -> dict[str, Role | None]:
    """Return the headings of an export's units, each with its role, or None if it has none.

    These are known exactly, so `discharge_m` is unit m's, and is not the station's in metres.
    Returns nothing for a table that did not come from `export`.
    """
    if not has_headings(headings, FROM_EXPORT):
        return {}

    station_units = [role.unit for role in roles if role.unit]
    columns: dict[str, Role | None] = {}
    for unit in {*station_units, *exported_units(headings)}:
        for key in (*UNIT_KEYS, *OPTIONAL_KEYS):
            columns[export_heading(key, unit)] = None

    for role in roles:
        if role.input and role.unit:
            columns[export_heading(role.input.kind.record_key, role.unit)] = role
    return columns
