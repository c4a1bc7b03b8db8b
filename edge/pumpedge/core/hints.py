"""The core's type names. MicroPython has no `typing`, so at run time they stand for nothing."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

    from pumpedge.messages.records import AirClearing as AirClearing
    from pumpedge.messages.records import ForceMainRecord as ForceMainRecord
    from pumpedge.messages.records import Measurement as Measurement
    from pumpedge.messages.records import UnitRecord as UnitRecord
    from pumpedge.messages.records import Uom as Uom
    from pumpedge.station.settings import ForceMainTable as ForceMainTable
    from pumpedge.station.settings import MeterTable as MeterTable
    from pumpedge.station.settings import Rating as Rating
    from pumpedge.station.settings import Reach as Reach
    from pumpedge.station.settings import Registers as Registers
    from pumpedge.station.settings import SensorTable as SensorTable
    from pumpedge.station.settings import Settings as Settings
    from pumpedge.station.settings import Source as Source
    from pumpedge.station.settings import StageTable as StageTable
    from pumpedge.station.settings import StationTable as StationTable
    from pumpedge.station.settings import Unit as Unit

    Vector = Any  # an `array` or an ndarray of floats; in a formula, also one float
    Readings = Sequence[float | None]  # one poll, in the order of the inputs
else:
    AirClearing = ForceMainRecord = Measurement = UnitRecord = Uom = object
    ForceMainTable = MeterTable = Rating = Reach = Registers = SensorTable = object
    Settings = Source = StageTable = StationTable = Unit = object
    Vector = Readings = object
