"""A flow meter beside the rating, and whether the two agree.

A meter measures the whole station or one unit. Discharge always stays the rated value: a lasting
disagreement only makes it `estimated`. So does flow, either way, while all of the meter's units are
stopped. That counts at once, unless it is still dying away after a stop.
"""

from math import isnan

from . import uom
from .arrays import INFINITY, NAN
from .debounce import Debounce
from .flags import ESTIMATED, FLOW_WHILE_STOPPED, METER_DISAGREES, METER_MISSING, mask_of
from .formulas import unit_discharge
from .hints import Measurement, MeterTable, Settings
from .inputs import Input
from .optional_values import OptionalValue
from .ratings import in_force
from .run_down import RunDown
from .units import Units

LEAST_FLOW_SHARE = 0.05  # of the smallest unit's capacity; below it, a meter reads mostly noise
HIGHEST_FLOW_RATIO = 3  # of all its units' capacity, for a meter that has no `range`


def _capacities(settings: Settings, unit_ids: list[str]) -> list[float]:
    """Return the discharge of each unit's latest rating, at its design speed and no head."""
    capacities = []
    for unit_id in unit_ids:
        rating = in_force(settings["rating"], unit_id, INFINITY)
        if rating:
            capacities.append(abs(unit_discharge(rating, rating["design_speed"], 0.0)))
    return capacities


class Meter(OptionalValue):
    """Its `value` and the `rated_discharge` beside it are in the station's unit of flow.

    `unit_index` is that of the unit that it measures, or None for the station's meter.
    `tolerance` is the share by which the two may differ.
    """

    def __init__(self, meter_input: Input, settings: Settings) -> None:
        source: MeterTable = meter_input.source  # type: ignore[assignment]
        super().__init__(meter_input, source)
        flow_uom = settings["station"]["flow_uom"]
        self.digits = uom.DIGITS[flow_uom]
        self._scale = uom.FLOW[source["uom"]] / uom.FLOW[flow_uom]

        unit_ids = [unit["id"] for unit in settings["unit"]]
        if meter_input.unit is None:
            self.unit_index = None
            capacities = _capacities(settings, unit_ids)
        else:
            self.unit_index = unit_ids.index(meter_input.unit)
            capacities = _capacities(settings, [meter_input.unit])

        # In desk work a unit may have no rating, and then no flow is large enough to compare.
        self._least_flow = LEAST_FLOW_SHARE * min(capacities, default=INFINITY)
        if capacities and not source["range"]:
            full_flow = sum(capacities) / self._scale
            self._low = -full_flow
            self._high = HIGHEST_FLOW_RATIO * full_flow

        self.rated_discharge = NAN
        self.tolerance = source["max_disagreement_percent"] / 100
        self._disagreement = Debounce(source["persistence_seconds"])
        self._run_down = RunDown(settings["record"]["max_interval_seconds"])

    def shows_flow(self) -> bool:
        return abs(self.value) > self._least_flow

    def compare(self, units: Units, station_discharge: float, seconds: float) -> int:
        """Compare the value with the rating, and return the flags raised.

        A unit's meter also puts its flags, and its doubt, on that unit.
        """
        index = self.unit_index
        self.rated_discharge = station_discharge if index is None else units.discharge[index]

        flags = 0
        if isnan(self.value):
            flags |= METER_MISSING
        elif not isnan(self.rated_discharge):
            self._weigh_difference(seconds)
        if self._disagreement.raised:
            flags |= METER_DISAGREES

        if index is not None:
            units.flags[index] |= flags
            if self.doubts_discharge(units.pumping):
                units.quality[index] = max(units.quality[index], ESTIMATED)
        return flags

    def _weigh_difference(self, seconds: float) -> None:
        rated = self.rated_discharge
        if max(rated, abs(self.value)) > self._least_flow:
            share = abs(self.value - rated) / max(rated, self._least_flow)
            self._disagreement.update(share > self.tolerance, share < self.tolerance / 2, seconds)

    def doubts_discharge(self, pumping: list[int]) -> bool:
        """Return whether the two disagree, while either of them says that water is moving."""
        if not self._disagreement.raised:
            return False
        return self.shows_flow() or self._measures_any(pumping)

    def _measures_any(self, indexes: list[int]) -> bool:
        if self.unit_index is None:
            return bool(indexes)
        return self.unit_index in indexes

    def check_stop(self, units: Units, seconds: float) -> int:
        """After `compare`, doubt stopped units if water still moves. Returns the flags raised."""
        flow = abs(self.value)
        if self._measures_any(units.pumping):
            # Either of the two may be unknown, and NaN is never the greater.
            self._run_down.note_pumping(max(0.0, flow, self.rated_discharge))
            return 0

        self._run_down.note_rest(flow, seconds)
        is_unexplained = self.shows_flow() and flow > self._run_down.ceiling
        if self.rated_discharge != 0 or not is_unexplained:
            return 0

        for index in units.in_service:
            if self.unit_index is None or self.unit_index == index:
                units.mark(index, ESTIMATED, FLOW_WHILE_STOPPED)
        return FLOW_WHILE_STOPPED

    def restore(self, record: Measurement) -> None:
        """Carry a disagreement on from an earlier record."""
        if self.input.unit is None:
            flag_names = record["flags"]
        elif self.input.unit in record["units"]:
            flag_names = record["units"][self.input.unit]["flags"]
        else:
            flag_names = []
        self._disagreement.raised = bool(mask_of(flag_names) & METER_DISAGREES)
