"""The columns of records as CSV, which `export`, `flow` and the page share.

A station's column is headed by its key in the record. A unit's is headed by its key and the unit's
id, as in `speed_2`. No two columns of a table have the same heading, whatever the units are called.
"""

from collections.abc import Collection, Iterable

from pumpedge.core import inputs
from pumpedge.core.force_main import FIGURES

# The keys that a unit's record has only if the unit has an input of some kind. A row here gives a
# value its columns in `export` and in the page's CSV. `flow` takes its own from the core.
OPTIONAL_UNIT_KEYS = (inputs.METER.record_key,)

# Every table of records starts with these.
FIRST_COLUMNS = (
    "time",
    "headwater",
    "tailwater",
    "head",
    "discharge",
    "volume",
    "quality",
    "flags",
)
FORCE_MAIN_COLUMNS = FIGURES

# `export` goes on with these, in this order. The force main's come before the last.
UNIT_KEYS = ("discharge", "speed", "volume", "quality")
DETAIL_COLUMNS = ("discharge_partial", "covered_seconds", "stream", "seq", "config")
OPTIONAL_COLUMNS = ("uncertainty_percent", "samples", "metered_discharge")
LAST_COLUMNS = ("uom", "gateway_time")

_EXPORT_STATION_COLUMNS = frozenset(
    (*FIRST_COLUMNS, *DETAIL_COLUMNS, *OPTIONAL_COLUMNS, *FORCE_MAIN_COLUMNS, *LAST_COLUMNS)
)
_EXPORT_UNIT_KEYS = (*UNIT_KEYS, *OPTIONAL_UNIT_KEYS)

_PLAIN_JOINER = "_"
_SAFE_JOINER = "@"  # No key and no unit's id can contain it.


def unit_heading(
    key: str, unit: str, station_columns: Collection[str], unit_keys: Iterable[str]
) -> str:
    """The heading of a unit's column, in a table with these other columns.

    It is `key_unit`, unless that could be another column's heading. Then it is `key@unit`. So a
    unit called `partial` has `discharge@partial` beside the station's `discharge_partial`.
    """
    plain = key + _PLAIN_JOINER + unit
    # With the keys `power` and `power_factor`, `power_factor_1` is the second's, for unit 1.
    longer_keys = [other for other in unit_keys if len(other) > len(key)]
    fits_longer_key = any(plain.startswith(other + _PLAIN_JOINER) for other in longer_keys)

    if plain in station_columns or fits_longer_key:
        return key + _SAFE_JOINER + unit
    return plain


def export_heading(key: str, unit: str) -> str:
    """The heading that `export` gives to one value of a unit."""
    return unit_heading(key, unit, _EXPORT_STATION_COLUMNS, _EXPORT_UNIT_KEYS)


def exported_units(headings: Iterable[str]) -> list[str]:
    """The ids of the units in a table that `export` wrote, each of which has a volume's column."""
    units = []
    for heading in headings:
        unit = heading[len("volume" + _PLAIN_JOINER) :]
        if unit and heading == export_heading("volume", unit):
            units.append(unit)
    return units
