"""A log's days, in the station's time zone.

The core keeps running totals, so only those on each side of every midnight are tallied. The rows
between add nothing but their flags and their quality.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import tzinfo
from itertools import count

from pumpedge.core import Station, uom
from pumpedge.core.flags import ESTIMATED, GOOD, QUALITY
from pumpedge.history.daily import Day, date_at, day_edges, tally_days
from pumpedge.history.snapshots import Snapshot, UnitTotals
from pumpedge.text.times import parse_zone
from pumpedge_tools.computation.stepping import Computation, flag_names, quality_of
from pumpedge_tools.files.series.samples import Sample


@dataclass
class _DaySoFar:
    """What the rows of one day have shown."""

    end: float
    last_sample: Sample
    quality: int = GOOD  # ESTIMATED if any row was. A missing row shows in the day's coverage.
    station_mask: int = 0  # of all the flags that the core raised
    sample_mask: int = 0  # of all the samples' own flags


class _SnapshotMaker:
    """Takes snapshots of a station's totals, numbered as one unbroken stream."""

    def __init__(self, station: Station) -> None:
        self._station = station
        self._seqs = count(1)

    def of_row(self, sample: Sample) -> Snapshot:
        """A snapshot with the quality and the flags of the sample that was just stepped."""
        quality = quality_of(self._station, sample.flags)
        return self._take(sample.time, quality, flag_names(self._station.flags, sample.flags))

    def to_close(self, day: _DaySoFar) -> list[Snapshot]:
        """Two snapshots of a day's last row.

        The first has the flags of the whole day. The second has only that row's, since the
        interval that starts there carries them over midnight.
        """
        flags = flag_names(day.station_mask, day.sample_mask)
        whole_day = self._take(day.last_sample.time, day.quality, flags)
        return [whole_day, self.of_row(day.last_sample)]

    def _take(self, time: float, quality: int, flags: Iterable[str]) -> Snapshot:
        station = self._station
        flow_size = uom.FLOW[station.uom["flow"]]
        units = {}
        for index, unit in enumerate(station.units.ids):
            volume = station.units.volumes[index].value * flow_size
            units[unit] = UnitTotals(volume, station.units.run_times[index].value)

        return Snapshot(
            time=time,
            stream="",
            seq=next(self._seqs),
            volume=station.totals.volume.value * flow_size,
            covered_seconds=station.totals.covered_seconds.value,
            units=units,
            quality=QUALITY[quality],
            flags=flags,
        )


def compute_days(computation: Computation, samples: Iterable[Sample]) -> list[Day]:
    """Run all the samples through a computation, and return each day from the first to the last."""
    zone = parse_zone(computation.settings["station"]["time_zone"])
    return tally_days(_snapshots_around_midnights(computation, samples, zone), zone)


def _snapshots_around_midnights(
    computation: Computation, samples: Iterable[Sample], zone: tzinfo
) -> Iterator[Snapshot]:
    station = computation.station
    snapshots = _SnapshotMaker(station)
    day: _DaySoFar | None = None

    for sample in computation.without_repeats(samples):
        if day is not None and sample.time >= day.end:
            yield from snapshots.to_close(day)  # while the core is still at that day's last row
            day = None

        computation.step(sample)
        if day is None:
            yield snapshots.of_row(sample)
            _, end = day_edges(date_at(sample.time, zone), zone)
            day = _DaySoFar(end, sample)

        day.last_sample = sample
        day.station_mask |= station.flags
        day.sample_mask |= sample.flags
        if quality_of(station, sample.flags) == ESTIMATED:
            day.quality = ESTIMATED

    if day is not None:
        yield from snapshots.to_close(day)
