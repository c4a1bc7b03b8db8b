"""Logged readings through the agent's own core, into rows and into days."""

import logging
from collections.abc import Iterable, Iterator
from functools import cache, lru_cache
from itertools import accumulate, islice, repeat
from math import isnan, nextafter
from typing import TextIO

from pumpedge.core import Station, flags, uom
from pumpedge.core.arrays import INFINITY
from pumpedge.core.flags import ESTIMATED, GOOD, MISSING, QUALITY
from pumpedge.core.station import COVERED, UNCOVERED, VOLUME
from pumpedge.core.units import FIRST_SPEED
from pumpedge.history import daily
from pumpedge.history.columns import FIRST_COLUMNS as COLUMNS
from pumpedge.history.columns import FORCE_MAIN_COLUMNS
from pumpedge.history.snapshots import Snapshot as Point
from pumpedge.history.snapshots import UnitTotals
from pumpedge.station.settings import STAGES, Settings, StageTable
from pumpedge.text.times import format_time, parse_zone
from pumpedge_tools.computation.stretches import Stretch, Stretches
from pumpedge_tools.files.alignment import Sample
from pumpedge_tools.files.marks import OF_ALL, OF_STAGES
from pumpedge_tools.files.marks import names as mark_names
from pumpedge_tools.files.means import Partial

log = logging.getLogger(__name__)


def _as_logged(stage: StageTable) -> StageTable:
    """These checks are set for polls a second apart, and a log has been aligned already."""
    return stage | {"max_jump": None, "stuck_seconds": None, "hold_seconds": 0, "backup": None}


@cache
def flag_names(mask: int, marks: int) -> tuple[str, ...]:
    return tuple(dict.fromkeys([*flags.names(mask), *mark_names(marks)]))


def quality_of(station: Station, marks: int) -> int:
    """A stopped station is a good 0 whatever its stages, but not if its speeds are in doubt."""
    if station.quality == GOOD and marks & (OF_ALL | OF_STAGES * bool(station.units.pumping)):
        return ESTIMATED
    return station.quality


@lru_cache(2048)
def _time_of_day(milliseconds: int) -> str:
    return format_time(milliseconds / 1000)[10:]


@lru_cache(2)
def _date(day: int) -> str:
    return format_time(day * 86400)[:10]


def _stamp(time: float) -> str:
    day, milliseconds = divmod(round(time * 1000), 86_400_000)
    return _date(day) + _time_of_day(milliseconds)


class Computation:
    """One pass over a log. `max_gap` is the longest step that adds volume."""

    def __init__(self, settings: Settings, max_gap: float) -> None:
        headwater, tailwater = (_as_logged(settings[name]) for name in STAGES)
        self.settings = settings
        self.as_logged = settings | {"headwater": headwater, "tailwater": tailwater}
        self.station = Station(self.as_logged, max_gap)
        self._last: Sample | None = None
        self._shares: dict[int, float] = {}  # of the units that ran for part of the last row
        self._max_gap = max_gap
        self._rows = self._missing = self._reasons = self._gaps = self._conflicts = 0
        self._first_conflict: float | None = None

    def steps(self, samples: Iterable[Sample]) -> Iterator[tuple[float, int]]:
        """Steps `station`, and yields each sample's time and marks."""
        station, step = self.station, self.station.step
        previous, earlier, _ = self._last or (None, [], 0)
        for self._last in samples:
            time, values, marks = self._last
            seconds = 0.0 if previous is None else time - previous
            if time == previous and values != earlier and not isnan(sum(values) + sum(earlier)):
                self._conflicts += 1
                self._first_conflict = self._first_conflict or time
            previous, earlier = time, values
            step(values, seconds, time)
            if self._shares or type(values) is Partial:
                self._share_out(values, seconds)
            self._rows += 1
            if station.quality == MISSING:
                self._missing += 1
                self._reasons |= station.flags
            if seconds > self._max_gap:
                self._gaps += 1
            yield time, marks

    def _share_out(self, values: list[float], seconds: float) -> None:
        """The core has rated whole intervals, both the one just past and this one."""
        units = self.station.units
        for i, share in self._shares.items() if seconds <= self._max_gap else ():
            units.run_seconds.recent[i] -= (1 - share) * seconds
        shares = values.shares if isinstance(values, Partial) else {}
        self._shares = {
            i: shares[FIRST_SPEED + i] for i in units.pumping if FIRST_SPEED + i in shares
        }
        for i, share in self._shares.items():
            units.speed[i] = nextafter(units.speed[i], 0)  # so that the step is taken as no ramp
            units.discharge[i] *= share
        self.station.discharge = sum(units.discharge)

    def warn_of_gaps(self) -> None:
        if self._first_conflict is not None:
            log.warning(
                "rows that repeat a time with other readings: %d, from %s; the last one stands. "
                "If the clocks went back there, give --time-zone",
                self._conflicts,
                format_time(self._first_conflict),
            )
        if self._missing:
            reasons = " ".join(flags.names(self._reasons))
            log.warning("%d of %d rows have no discharge (%s)", self._missing, self._rows, reasons)
        if self._gaps:
            log.warning("gaps between rows longer than --max-gap: %d", self._gaps)
        if hours := self.station.totals.get(UNCOVERED) / 3600:
            log.warning("%.2f hours are not covered, and add no volume", hours)

    def _batches(
        self, samples: Iterator[Sample]
    ) -> Iterator[tuple[Iterable[Sample], Stretch | None]]:
        return Stretches(self.as_logged, self._max_gap).split(samples)

    def _leap(self, batch: list[Sample], stretch: Stretch) -> Iterator[float]:
        """Take `station` over a stretch, but for its units' totals. Gives each row's volume."""
        station = self.station
        list(self.steps(batch[:1]))
        volumes = list(accumulate(stretch.volumes, initial=station.totals.get(VOLUME)))
        time, values, _ = self._last = batch[-1]
        station.step(values, 0, time)
        station.totals.set(VOLUME, volumes[-1])
        station.totals.recent[COVERED] += time - stretch.times[0]
        self._rows += len(batch) - 1
        return map(station.volume_scale.__mul__, volumes)

    def write_rows(self, samples: Iterator[Sample], output: TextIO) -> None:
        station, units = self.station, self.station.units
        flow, volume = (f",%.{uom.DIGITS[station.uom[kind]]}f" for kind in ("flow", "volume"))
        meter, main = station.meter, station.force_main
        more = ["metered_discharge"] * bool(meter) + list(FORCE_MAIN_COLUMNS) * bool(main)
        own = station.unit_meters.meters if station.unit_meters else []
        more += [f"metered_discharge_{units.ids[i]}" for i, _, _ in own]
        output.write(",".join([*COLUMNS, *(f"discharge_{u}" for u in units.ids), *more]) + "\n")
        layout = f"%s,%.3f,%.3f,%.3f{flow}{volume},%s,%s{flow * len(units.ids)}"
        layout += "".join(flow if name.startswith("metered") else ",%.2f" for name in more) + "\n"

        def rows(batch: Iterable[Sample]) -> Iterator[tuple[object, ...]]:
            for time, marks in self.steps(batch):
                yield (
                    _stamp(time),
                    station.headwater.value,
                    station.tailwater.value,
                    station.head,
                    station.discharge,
                    station.totals.get(VOLUME) * station.volume_scale,
                    QUALITY[quality_of(station, marks)],
                    " ".join(flag_names(station.flags, marks)),
                    *units.discharge,
                    *([meter.value] if meter else ()),
                    *(main.figures() if main else ()),
                    *[unit_meter.value for _, _, unit_meter in own],
                )

        for batch, stretch in self._batches(samples):
            table = rows(batch)
            if stretch:
                words = repeat(QUALITY[GOOD]), repeat("")
                stamps, volumes = map(_stamp, stretch.times), self._leap(list(batch), stretch)
                table = zip(stamps, *stretch[1:5], volumes, *words, *stretch.units, strict=False)
            while text := "".join(map(layout.__mod__, islice(table, 256))):
                output.write(text.replace(",nan", ","))

    def days(self, samples: Iterator[Sample]) -> list[daily.Day]:
        return daily.tally_days(
            self._points(samples), parse_zone(self.settings["station"]["time_zone"])
        )

    def _points(self, samples: Iterator[Sample]) -> Iterator[Point]:
        """The totals on each side of every midnight. The rows between only add their flags."""
        zone, station = parse_zone(self.settings["station"]["time_zone"]), self.station
        day_end, ahead = -INFINITY, []  # `ahead` takes the points made before the core steps on.
        number = mask = all_marks = worst = last_marks = 0
        last_time: float | None = None

        def point(time: float, quality: int, mask: int, marks: int) -> Point:
            nonlocal number
            number += 1
            units, size = station.units, uom.FLOW[station.uom["flow"]]
            return Point(
                time,
                "",
                number,
                station.totals.get(VOLUME) * size,
                station.totals.get(COVERED),
                {
                    name: UnitTotals(units.volume.get(i) * size, units.run_seconds.get(i))
                    for i, name in enumerate(units.ids)
                },
                QUALITY[quality],
                flag_names(mask, marks),
            )

        def close_day() -> None:
            if last_time is not None:
                ahead.append(point(last_time, worst, mask, all_marks))
                ahead.append(
                    point(last_time, quality_of(station, last_marks), station.flags, last_marks)
                )

        def watched() -> Iterator[Sample]:
            for sample in samples:
                if sample[0] >= day_end:
                    close_day()
                yield sample
            close_day()

        for last_time, last_marks in self.steps(watched()):
            quality = quality_of(station, last_marks)
            if last_time >= day_end:
                yield from ahead
                ahead.clear()
                yield point(last_time, quality, station.flags, last_marks)
                day_end = daily.edges_of(daily.date_at(last_time, zone), zone)[1]
                mask, all_marks, worst = 0, 0, GOOD
            mask |= station.flags
            all_marks |= last_marks
            if quality == ESTIMATED:
                worst = ESTIMATED
        yield from ahead
