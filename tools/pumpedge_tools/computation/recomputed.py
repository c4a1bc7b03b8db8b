"""A gateway's records through the core again, under other ratings or with corrected readings.

The gateway integrated every poll, and its records are only breakpoints. So each interval keeps the
volume that the gateway counted, scaled by how much the discharge at its ends has changed.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from pumpedge.core import uom
from pumpedge.core.flags import MISSING
from pumpedge.core.station import COVERED, UNCOVERED, VOLUME
from pumpedge.messages.records import Record, stale_after
from pumpedge.station.settings import Settings
from pumpedge_tools.computation.computed import Computation
from pumpedge_tools.files.alignment import Sample
from pumpedge_tools.files.logs import Logs
from pumpedge_tools.files.recorded import Replayed

SAME = 2e-4  # A smaller change is the rounding of a record's readings.
Totals = dict[str, float]  # in m3 and s: `volume`, `covered`, and each unit's `volume_` and `run_`


def totals_of(record: Record) -> Totals:
    size = uom.VOLUME[record["uom"]["volume"]]
    totals = {"volume": record["volume"] * size, "covered": record.get("covered_seconds") or 0.0}
    for name, unit in record["units"].items():
        totals[f"volume_{name}"] = unit["volume"] * size
        if "run_seconds" in unit:
            totals[f"run_{name}"] = unit["run_seconds"]
    return totals


class _End(NamedTuple):
    """One end of an interval. Discharges are in m3/s, and NaN where they are unknown."""

    time: float
    record: Record
    totals: Totals
    old: list[float]
    new: list[float]
    pumping: list[int]
    known: bool  # the station's new discharge


def _scale(start: _End, end: _End, i: int) -> float | None:
    """Of a unit's recorded volume. None if its discharge was 0 or unknown as recorded."""
    ratios = [one.new[i] / one.old[i] for one in (start, end) if one.old[i] > 0 <= one.new[i]]
    if not start.old[i] > 0:
        return (ratios or [1.0])[0] if start.old[i] == start.new[i] == 0 else None
    # A change that begins or ends here belongs to one interval alone.
    ratio = ratios[0] if abs(ratios[-1] - ratios[0]) > 0.01 else sum(ratios) / len(ratios)
    return 1.0 if abs(ratio - 1) < SAME else ratio


class Recomputation(Computation):
    """After each step, `recorded` and `revised` have what the interval before it added."""

    def __init__(self, settings: Settings, max_gap: float) -> None:
        super().__init__(settings, max_gap)
        interval = settings["record"]["max_interval_seconds"]
        self._longest = stale_after(settings["station"]["poll_seconds"], interval)
        self.record: Record
        self.recorded: Totals = {}
        self.revised: Totals = {}

    def _batches(self, samples: Iterator[Sample]) -> Iterator[tuple[Iterable[Sample], None]]:
        yield samples, None

    def steps(self, samples: Iterable[Sample]) -> Iterator[tuple[float, int]]:
        def watched() -> Iterator[Sample]:
            last = None
            for sample in samples:
                assert isinstance(sample[1], Replayed)
                self.record = sample[1].record
                if last != (last := (self.record["stream"], self.record["seq"])):
                    yield sample

        station, units, ends = self.station, self.station.units, dict[str, _End]()
        flow, sums, first = uom.FLOW[station.uom["flow"]], dict[str, float](), None
        for time, marks in super().steps(watched()):
            record, first = self.record, first or time
            size, own = uom.FLOW[record["uom"]["flow"]], record["units"]
            old = [own[name]["discharge"] if name in own else 0.0 for name in units.ids]
            end = _End(
                time,
                record,
                totals_of(record),
                [float("nan") if value is None else value * size for value in old],
                [value * flow for value in units.discharge],
                list(units.pumping),
                station.quality != MISSING,
            )
            self.recorded, self.revised = {}, {}
            if start := ends.get(record["stream"]):
                self._add(start, end)
            ends[record["stream"]] = end
            for key, amount in self.revised.items():
                sums[key] = sums.get(key, 0.0) + amount
            station.totals.set(VOLUME, sums.get("volume", 0.0) / flow)
            station.totals.set(COVERED, covered := sums.get("covered", 0.0))
            station.totals.set(UNCOVERED, round(max(0.0, time - first - covered)))
            for i, name in enumerate(units.ids):
                units.volume.set(i, sums.get(f"volume_{name}", 0.0) / flow)
                units.run_seconds.set(i, sums.get(f"run_{name}", 0.0))
            yield time, marks

    def _add(self, start: _End, end: _End) -> None:
        old = {key: total - start.totals.get(key, total) for key, total in end.totals.items()}
        if old["covered"] < 0 or old["volume"] < -1:
            return
        span, was_known = end.time - start.time, start.record["discharge"] is not None
        unbroken = end.record["seq"] == start.record["seq"] + 1 and span <= self._longest
        unbroken &= end.record.get("boot") == start.record.get("boot")
        seconds = span if unbroken and not was_known else old["covered"]
        new, before, after = dict(old), 0.0, 0.0
        for i, name in enumerate(self.station.units.ids):
            volume, run = f"volume_{name}", f"run_{name}"
            if start.new[i] != start.new[i]:
                new[volume] = 0.0 if start.old[i] == start.old[i] else old.get(volume, 0.0)
            elif (scale := _scale(start, end, i)) is None:
                new[volume] = start.new[i] * seconds
            else:
                new[volume] = old.get(volume, 0.0) * scale
            before, after = before + old.get(volume, 0.0), after + new[volume]
            if run not in old or (start.old[i] > 0) != (start.new[i] > 0):
                new[run] = (span if unbroken else seconds) * (i in start.pumping)
        if start.known and was_known:
            new["volume"] = old["volume"] * after / before if before > 0 else after + old["volume"]
        elif start.known:
            new["volume"], new["covered"] = after if unbroken else old["volume"], seconds
        elif was_known:
            new["volume"] = new["covered"] = 0.0
        self.recorded, self.revised = old, new


def computation_for(logs: Logs, settings: Settings | None = None) -> Computation:
    kind = Recomputation if logs.is_recorded else Computation
    return kind(settings or logs.settings, logs.options.max_gap)
