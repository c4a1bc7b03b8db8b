"""From SI units to the units of measure that a station or a group is shown in."""

from collections import Counter
from collections.abc import Iterable
from math import isnan
from typing import NamedTuple

from pumpedge.core import uom
from pumpedge.messages.records import Uom

LENGTH_DIGITS = 4


def _converted(si_amount: float | None, unit_size: float, digits: int) -> float | None:
    if si_amount is None or isnan(si_amount):
        return None
    return round(si_amount / unit_size, digits)


class Scale(NamedTuple):
    """Converts amounts into these units of measure, and rounds them. Unknown becomes None."""

    uom: Uom

    def flow(self, cubic_metres_a_second: float | None) -> float | None:
        label = self.uom["flow"]
        return _converted(cubic_metres_a_second, uom.FLOW[label], uom.DIGITS[label])

    def volume(self, cubic_metres: float | None) -> float | None:
        label = self.uom["volume"]
        return _converted(cubic_metres, uom.VOLUME[label], uom.DIGITS[label])

    def length(self, metres: float | None) -> float | None:
        return _converted(metres, uom.LENGTH[self.uom["length"]], LENGTH_DIGITS)


def commonest_scale(station_uoms: Iterable[Uom | None]) -> Scale:
    """The scale of the first station that has the commonest unit of flow, or SI if none has any."""
    known = [labels for labels in station_uoms if labels]
    if not known:
        return Scale({"length": "m", "flow": "m3/s", "volume": "m3"})

    flow_counts = Counter(labels["flow"] for labels in known)
    chosen = max(known, key=lambda labels: flow_counts[labels["flow"]])
    return Scale({"length": chosen["length"], "flow": chosen["flow"], "volume": chosen["volume"]})


def scale_of(station_uom: Uom | None) -> Scale:
    """One station's scale, which is SI until it has sent a record."""
    return commonest_scale([station_uom])
