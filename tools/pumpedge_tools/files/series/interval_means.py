"""Logs of interval means, in which a unit that starts or stops looks like a slow one.

A row at the edge of a run is given the speed of a whole interval near it, and the share of the
time that its mean implies. Unless the user says what the rows are, the first ones are judged.
"""

import logging
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice
from math import isnan
from statistics import pstdev
from typing import NamedTuple, TypeVar

from pumpedge_tools.files.options import RowKind
from pumpedge_tools.files.series import sample_flags
from pumpedge_tools.files.series.samples import Sample

log = logging.getLogger(__name__)

SHORTEST_MEAN_SECONDS = 300  # Rows this far apart may be means over their intervals.

# These two are shares of the speed at which a unit runs.
AT_REST_SHARE = 0.02  # or less: it never ran in the interval
WHOLE_INTERVAL_SHARE = 0.97  # or more: it ran throughout

# The judgement of whether a log is of means. An edge is a row that begins or ends a run.
_ROWS_JUDGED = 2000
_FEWEST_PARTIAL_EDGES = 5
_LEAST_PARTIAL_FRACTION = 0.6  # of all edges
_LOW_SHARE = 0.5  # A drive may really begin a run at any share of its speed above this.
_LEAST_LOW_FRACTION = 0.2  # of the partial edges
_LEAST_SPREAD = 0.12  # the standard deviation of the partial edges' shares
_STEADY_SHARE = 0.1  # Two speeds are steady if they differ by less than this share.

_MOST_SAMPLES_IN_AN_INTERVAL = 1000

Row = TypeVar("Row")


class _Neighbours(NamedTuple):
    """One unit's speeds in up to two rows on each side of a row, the nearest first."""

    before: list[float]
    after: list[float]


def with_partial_intervals(
    log_name: str,
    samples: Iterator[Sample],
    no_flow_speeds: dict[int, float],
    rows: RowKind | None,
) -> Iterator[Sample]:
    """Return the samples, with `run_shares` where the rows are means and a unit starts or stops.

    `no_flow_speeds` has each logged speed's no-flow speed, by its position.
    """
    if rows is None:
        first = list(islice(samples, _ROWS_JUDGED))
        samples = chain(iter(first), samples)  # An iterator lets go of the list at its end.
        if _look_like_means(first, list(no_flow_speeds)):
            rows = "means"
            log.warning(
                "%s: its rows look like means, so a start or a stop counts for part of an "
                "interval; if they are not, give --rows instants",
                log_name,
            )
    return _with_run_shares(samples, no_flow_speeds) if rows == "means" else samples


def with_neighbours(rows: Iterable[Row]) -> Iterator[tuple[Row, list[Row], list[Row]]]:
    """Yield each row with up to two before it and up to two after it, the nearest first."""
    remaining = iter(rows)
    before: deque[Row] = deque(maxlen=2)
    coming = deque(islice(remaining, 2))
    while coming:
        coming.extend(islice(remaining, 1))
        row = coming.popleft()
        yield row, list(before), list(coming)
        before.appendleft(row)


def _intervals(samples: Iterable[Sample]) -> Iterator[list[Sample]]:
    """Yield each row of speeds, followed by the samples that other series add before the next."""
    interval: list[Sample] = []
    for sample in samples:
        is_full = len(interval) >= _MOST_SAMPLES_IN_AN_INTERVAL
        if interval and (is_full or not sample.is_between_speeds):
            yield interval
            interval = []
        interval.append(sample)
    if interval:
        yield interval


def _neighbours(position: int, before: list[Sample], after: list[Sample]) -> _Neighbours:
    return _Neighbours(
        [row.values[position] for row in before], [row.values[position] for row in after]
    )


def _resting_speed(speed: float, neighbours: _Neighbours) -> float:
    """Return the speed at or under which a unit is at rest, going by the fastest of these rows."""
    return AT_REST_SHARE * max([speed, *neighbours.before, *neighbours.after])


def _is_edge(speed: float, neighbours: _Neighbours) -> bool:
    """Return whether a unit moves in this row, and is at rest in the row before or after."""
    resting = _resting_speed(speed, neighbours)
    return speed > resting and any(side and side[0] <= resting for side in neighbours)


def _whole_speed_beside_edge(speed: float, neighbours: _Neighbours) -> float | None:
    """Return the speed in the next row inside the run, unless that row is an edge too.

    Returns None as well if this row is no edge.
    """
    if _is_edge(speed, neighbours):
        resting = _resting_speed(speed, neighbours)
        for side in neighbours:
            if len(side) == 2 and min(side) > resting:
                return side[0]
    return None


def _look_like_means(samples: list[Sample], positions: list[int]) -> bool:
    """Return whether the rows catch nearly every run's ends part-way, at varied speeds.

    A unit that idles before it pumps is caught part-way too, but always at one speed.
    """
    rows = [interval[0] for interval in _intervals(samples)]
    edge_count = 0
    partial_count = 0
    low_count = 0
    spread_sum = 0.0
    for position in positions:
        shares = list(_shares_at_edges(rows, position))
        partial = [share for share in shares if share < WHOLE_INTERVAL_SHARE]
        edge_count += len(shares)
        partial_count += len(partial)
        low_count += len([share for share in partial if share < _LOW_SHARE])
        if partial:
            spread_sum += pstdev(partial) * len(partial)

    if partial_count < max(_FEWEST_PARTIAL_EDGES, _LEAST_PARTIAL_FRACTION * edge_count):
        return False
    if low_count / partial_count < _LEAST_LOW_FRACTION:
        return False
    return spread_sum / partial_count > _LEAST_SPREAD


def _shares_at_edges(rows: list[Sample], position: int) -> Iterator[float]:
    """Yield one unit's speed at each edge, as a share of its speed in the whole interval beside."""
    for row, before, after in with_neighbours(rows):
        if not (before and after):
            continue
        if min(row.time - before[0].time, after[0].time - row.time) < SHORTEST_MEAN_SECONDS:
            continue

        speed = row.values[position]
        neighbours = _neighbours(position, before, after)
        whole_speed = _whole_speed_beside_edge(speed, neighbours)
        # In a slow ramp, the next row is not yet at the speed of the one after it.
        if whole_speed and any(map(_is_steady, neighbours)):
            yield speed / whole_speed


def _is_steady(side: list[float]) -> bool:
    """Return whether a unit runs at about one speed in both rows on one side."""
    if len(side) < 2:
        return False
    nearer, further = side
    return nearer > 0 and abs(further - nearer) / nearer < _STEADY_SHARE


def _with_run_shares(
    samples: Iterable[Sample], no_flow_speeds: dict[int, float]
) -> Iterator[Sample]:
    partial_flags = sample_flags.DOUBTED | sample_flags.named("partial_interval")
    last_whole_speeds: dict[int, float] = {}

    for interval, intervals_before, intervals_after in with_neighbours(_intervals(samples)):
        row = interval[0]
        before = [other[0] for other in intervals_before]
        after = [other[0] for other in intervals_after]

        running_speeds = {}  # of the units that ran for a known part of this interval
        is_partial = False
        for position, no_flow_speed in no_flow_speeds.items():
            mean = row.values[position]
            if isnan(mean) or mean <= AT_REST_SHARE * no_flow_speed:
                continue

            neighbours = _neighbours(position, before, after)
            if not _starts_or_stops(mean, neighbours, no_flow_speed):
                if mean > no_flow_speed:
                    last_whole_speeds[position] = mean
                continue

            speed = _whole_speed_beside_edge(mean, neighbours) or last_whole_speeds.get(position)
            if not speed or row.flags & sample_flags.DOUBTED:
                is_partial = True  # There is no telling, or the speed has been corrected.
            elif AT_REST_SHARE < mean / speed < WHOLE_INTERVAL_SHARE:
                is_partial = True
                running_speeds[position] = speed

        if is_partial:
            yield from (_as_partial(sample, running_speeds, partial_flags) for sample in interval)
        else:
            yield from interval


def _starts_or_stops(mean: float, neighbours: _Neighbours, no_flow_speed: float) -> bool:
    """Return whether a unit starts or stops pumping in a row, and does not just run or idle."""
    whole_speed = _whole_speed_beside_edge(mean, neighbours)
    if whole_speed and whole_speed <= no_flow_speed:
        return False

    nearest = [side[0] for side in neighbours if side]
    is_dip = mean <= no_flow_speed < min(nearest, default=0)
    return is_dip or _is_edge(mean, neighbours)


def _as_partial(sample: Sample, running_speeds: dict[int, float], flags: int) -> Sample:
    """Return a flagged copy of a sample, with running speeds in place of these means."""
    values = list(sample.values)
    run_shares = {}
    for position, speed in running_speeds.items():
        run_shares[position] = values[position] / speed
        if not isnan(values[position]):
            values[position] = speed
    return replace(sample, values=values, flags=sample.flags | flags, run_shares=run_shares or None)
