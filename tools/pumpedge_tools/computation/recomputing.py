"""A gateway's records through the core again, under other ratings or with corrected readings.

The core gives each record's new values. The totals are not the core's own, which would know only
of the breakpoints, but the sum of the gateway's intervals as they have been rescaled.
"""

from collections.abc import Iterable, Iterator
from math import nan

from pumpedge.core import uom
from pumpedge.core.flags import MISSING
from pumpedge.messages.interpretation import stale_after
from pumpedge.messages.records import Record
from pumpedge.station.settings import Settings
from pumpedge_tools.computation.rescaling import (
    Amounts,
    IntervalEnd,
    RescaledInterval,
    UnitAtEnd,
    rescale,
    totals_of,
)
from pumpedge_tools.computation.stepping import Computation
from pumpedge_tools.files.series.samples import Sample


class Recomputation(Computation):
    """One pass over samples that were made from records.

    After each step, `record` is the sample's record, and `interval` is what was added since the
    last record of its stream.
    """

    can_leap = False
    record: Record
    interval: RescaledInterval

    def __init__(self, settings: Settings, max_gap_seconds: float) -> None:
        super().__init__(settings, max_gap_seconds)
        self._longest_interval_seconds = stale_after(
            settings["station"]["poll_seconds"], settings["record"]["max_interval_seconds"]
        )
        self._flow_size = uom.FLOW[settings["station"]["flow_uom"]]
        self._last_identity: tuple[str, int] | None = None
        self._last_ends: dict[str, IntervalEnd] = {}  # by stream
        self._first_time: float | None = None
        self._totals = Amounts()

    def without_repeats(self, samples: Iterable[Sample]) -> Iterator[Sample]:
        """Pass over a record that comes twice running, as it does from files that overlap."""
        for sample in samples:
            assert sample.record
            identity = (sample.record["stream"], sample.record["seq"])
            if identity != self._last_identity:
                self._last_identity = identity
                yield sample

    def step(self, sample: Sample) -> None:
        assert sample.record
        super().step(sample)
        self.record = sample.record

        stream = self.record["stream"]
        start = self._last_ends.get(stream)
        end = self._interval_end(sample.time)
        self._last_ends[stream] = end
        if start is None:
            self.interval = RescaledInterval(Amounts(), Amounts())
        else:
            self.interval = rescale(start, end, self._longest_interval_seconds)

        if self._first_time is None:
            self._first_time = sample.time
        self._totals.add(self.interval.revised)
        self._replace_station_totals(elapsed_seconds=sample.time - self._first_time)

    def _interval_end(self, time: float) -> IntervalEnd:
        station_units = self.station.units
        units = {}
        for index, unit in enumerate(station_units.ids):
            units[unit] = UnitAtEnd(
                recorded=_recorded_discharge(self.record, unit),
                recomputed=station_units.discharge[index] * self._flow_size,
                is_pumping=index in station_units.pumping,
            )
        has_discharge = self.station.quality != MISSING
        return IntervalEnd(time, self.record, totals_of(self.record), units, has_discharge)

    def _replace_station_totals(self, elapsed_seconds: float) -> None:
        """Put the revised totals into the core, which counts volume in discharge × seconds."""
        revised = self._totals
        uncovered_seconds = round(max(0.0, elapsed_seconds - revised.covered_seconds))

        totals = self.station.totals
        totals.volume.set(revised.volume / self._flow_size)
        totals.covered_seconds.set(revised.covered_seconds)
        totals.uncovered_seconds.set(uncovered_seconds)

        units = self.station.units
        for index, unit in enumerate(units.ids):
            units.volumes[index].set(revised.unit_volumes.get(unit, 0.0) / self._flow_size)
            units.run_times[index].set(revised.run_seconds.get(unit, 0.0))


def _recorded_discharge(record: Record, unit: str) -> float:
    """A unit's discharge in m3/s. It is NaN if it was unknown, and 0 if there was no such unit."""
    if unit not in record["units"]:
        return 0.0
    discharge = record["units"][unit]["discharge"]
    if discharge is None:
        return nan
    return discharge * uom.FLOW[record["uom"]["flow"]]
