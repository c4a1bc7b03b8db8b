"""TRANSITIONAL: see `readings.table`."""

from pumpedge.bus.readings.points import BusPoint
from pumpedge.bus.readings.table import PointTable


class Inputs(PointTable):
    @property
    def all(self) -> list[BusPoint]:
        return self.points
