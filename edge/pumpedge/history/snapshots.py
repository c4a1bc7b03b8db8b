"""A station at one moment: its running totals, and the values that it then had, in SI units."""

from collections.abc import Iterable
from typing import NamedTuple


def in_si(value: float | None, uom_size: float) -> float | None:
    """Convert a record's value, given the SI size of its unit of measure. Unknown stays unknown."""
    return None if value is None else value * uom_size


class UnitTotals(NamedTuple):
    """The running totals of one pump."""

    volume: float  # m3
    run_seconds: float  # NaN where the record does not say


class InstantValues(NamedTuple):
    """Discharges in m3/s and stages in m. A value that is unknown is None."""

    discharge: float | None
    discharge_partial: float | None  # of the known units, while the station's is unknown
    headwater: float | None
    tailwater: float | None


class Snapshot(NamedTuple):
    """What a record adds to history. Two of one stream tell what happened between them."""

    time: float
    stream: str
    seq: int
    volume: float  # m3
    covered_seconds: float | None  # None where the record does not say
    units: dict[str, UnitTotals]
    quality: str = "good"
    flags: Iterable[str] = ()
    values: InstantValues | None = None  # None if only the totals are wanted
    is_dated: bool = True  # Otherwise its time is a guess.
