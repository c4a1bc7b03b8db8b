"""The rules and defaults of a force main."""

from typing import NamedTuple

from pumpedge.core import uom
from pumpedge.station.schema import BadSetting
from pumpedge.station.settings import Settings

_DEFAULT_EXCESS_HEAD_METRES = 1.5


class _BoreLimits(NamedTuple):
    uom: str
    smallest: int
    largest: int


# By the station's `length_uom`. These catch a bore that was given in feet or in metres.
_BORE_LIMITS = {
    "ft": _BoreLimits("inches", 1, 240),
    "m": _BoreLimits("millimetres", 25, 6000),
}


def complete_force_main(settings: Settings) -> None:
    """Fill in the force main's `max_excess_head`, and check its reaches."""
    force_main = settings["force_main"]
    if not force_main:
        return

    length_uom = settings["station"]["length_uom"]
    if force_main["max_excess_head"] is None:
        excess_head = _DEFAULT_EXCESS_HEAD_METRES / uom.LENGTH[length_uom]
        force_main["max_excess_head"] = round(excess_head, 1)

    if not any(reach["holds_air"] for reach in force_main["reach"]):
        raise BadSetting("at least one must be able to hold air", "force_main", "reach")

    limits = _BORE_LIMITS[length_uom]
    for index, reach in enumerate(force_main["reach"]):
        if not limits.smallest <= reach["bore"] <= limits.largest:
            cause = f"must be {limits.smallest} to {limits.largest}, since it is in {limits.uom}"
            raise BadSetting(cause, "force_main", "reach", index, "bore")
