"""Uneventful stretches of a log, rated a column at a time, which is several times quicker.

The core alone says what is uneventful. Each of its tests is a limit on a stage, the head or a
speed, so if it raises no flag at either extreme of a stretch, it would raise none between them.
"""

from collections.abc import Iterator, Sequence
from itertools import islice, repeat
from math import isfinite
from operator import add, sub
from typing import NamedTuple

from pumpedge.core import Station
from pumpedge.core.formulas import case8, static_head, step_correction
from pumpedge.core.ratings import head_shift
from pumpedge.core.stages import elevation_scale, plausible
from pumpedge.core.units import FIRST_SPEED
from pumpedge.station.settings import STAGES, Settings
from pumpedge_tools.files.alignment import Sample

LONGEST, SHORTEST = 256, 16
Column = Sequence[float]


class Stretch(NamedTuple):
    """Each of its rows is `good`, and has no flags."""

    times: Column
    headwater: Column
    tailwater: Column
    head: Column
    discharge: Column
    units: list[Column]
    volumes: Column  # discharge × seconds, from each row to the next


class Stretches:
    """For settings whose stages have no check but their range."""

    def __init__(self, settings: Settings, max_gap: float) -> None:
        self._settings, self._max_gap = settings, max_gap
        self._trial = Station(settings, max_gap)

    def split(self, samples: Iterator[Sample]) -> Iterator[tuple[list[Sample], Stretch | None]]:
        """All the samples in order, with the results of those that make a stretch."""
        trial = self._trial
        has_memory = trial.meter or trial.unit_meters or trial.force_main
        while batch := list(islice(samples, LONGEST)):
            yield from [(batch, None)] if has_memory else self._halves(batch)

    def _halves(self, batch: list[Sample]) -> Iterator[tuple[list[Sample], Stretch | None]]:
        pumping = self._pumping(batch[0])
        alike = pumping is not None and pumping == self._pumping(batch[-1])
        if alike and (stretch := self._rate(batch)):
            yield batch, stretch
        elif len(batch) <= SHORTEST or (pumping is None and self._pumping(batch[-1]) is None):
            yield batch, None
        else:
            yield from self._halves(batch[: len(batch) // 2])
            yield from self._halves(batch[len(batch) // 2 :])

    def _pumping(self, sample: Sample) -> list[int] | None:
        """None if anything is flagged."""
        self._trial.step(sample[1], 0, sample[0])
        return None if self._trial.flags or sample[2] else list(self._trial.units.pumping)

    def _rate(self, batch: list[Sample]) -> Stretch | None:
        times, rows, marks = zip(*batch, strict=True)
        seconds, columns = list(map(sub, times[1:], times)), list(zip(*rows, strict=True))
        if any(marks) or not seconds or not 0 < min(seconds) <= max(seconds) <= self._max_gap:
            return None
        if (pumping := self._pumping_throughout(times, columns)) is None:
            return None
        station, units = self._settings["station"], self._trial.units
        stages = []
        for name, readings in zip(STAGES, columns, strict=False):
            scale = elevation_scale(self._settings[name], station["length_uom"])
            datum = self._settings[name]["datum"]
            stages.append([reading * scale + datum for reading in readings])
        heads = list(map(static_head, repeat(station), *stages))
        flows: list[Column] = [[0.0] * len(times)] * len(units.ids)
        total, volumes = flows[0], [0.0] * len(seconds)
        for i in pumping:
            rating, speeds = units.ratings.current[i], columns[FIRST_SPEED + i]
            assert rating
            if rating["case"] != 8 or head_shift(rating, self._settings["tailwater"]["datum"]):
                return None
            if self._settings["unit"][i]["running"]:  # The core says what its 1 stands for.
                speeds = (units.speed[i],) * len(speeds)
            a, b, c, design = rating["a"], rating["b"], rating["c"], rating["design_speed"]
            own = flows[i] = [
                case8(a, b, c, speed / design, head)
                for speed, head in zip(speeds, heads, strict=True)
            ]
            total = list(map(add, total, own))
            volumes = [
                volume + before * step + (step_correction(before, after, step) if was == now else 0)
                for volume, before, after, step, was, now in zip(
                    volumes, own, own[1:], seconds, speeds, speeds[1:], strict=False
                )
            ]
        return Stretch(times, stages[0], stages[1], heads, total, flows, volumes)

    def _pumping_throughout(self, times: Column, columns: Sequence[Column]) -> list[int] | None:
        if not isfinite(sum(map(sum, columns))):
            return None
        lows, highs = list(map(min, columns)), list(map(max, columns))
        for low, high, readings in zip(lows[:FIRST_SPEED], highs, columns, strict=False):
            if low < 1e-3 and not all(plausible(reading, low, high) for reading in readings):
                return None  # Limits are not all that counts next to zero,
        for i, unit in enumerate(self._settings["unit"], FIRST_SPEED):
            if unit["running"] and lows[i] != highs[i]:
                return None  # nor for an input that is on or off.
        # The least head with the greatest speeds, and then the reverse.
        easiest = self._pumping((times[0], [highs[0], lows[1], *highs[FIRST_SPEED:]], 0))
        since = self._trial.units.ratings.since
        hardest = self._pumping((times[-1], [lows[0], highs[1], *lows[FIRST_SPEED:]], 0))
        return easiest if easiest == hardest and since == self._trial.units.ratings.since else None
