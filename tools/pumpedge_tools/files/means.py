"""Logs of interval means, in which a unit that starts or stops looks like a slow one."""

import logging
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from statistics import pstdev
from typing import TypeVar

from pumpedge_tools.files import marks
from pumpedge_tools.files.alignment import Held, Triple

log = logging.getLogger(__name__)

MEANS_SECONDS = 300  # Rows this far apart may be means over their intervals.
AT_REST, WHOLE = 0.02, 0.97  # of the speed at which a unit runs
SAMPLE_ROWS, FEWEST_EDGES, LEAST_SPREAD = 2000, 5, 0.12
MOST_HELD = 1000  # samples in one interval
T = TypeVar("T")


class Partial(list[float]):
    """A sample's values, with running speeds in place of some means."""

    shares: dict[int, float]  # of the interval in which each of those ran, by the input's place


def with_neighbours(rows: Iterable[T]) -> Iterator[tuple[T, list[T], list[T]]]:
    """Each row, with up to two on each side, the nearest first."""
    window = deque[T | None]([None] * 4, maxlen=5)
    for row in chain(rows, (None, None)):
        window.append(row)
        if middle := window[2]:
            near = [[row for i in side if (row := window[i])] for side in ((1, 0), (3, 4))]
            yield middle, near[0], near[1]


def _intervals(samples: Iterable[Triple]) -> Iterator[list[Triple]]:
    """Each row of speeds, with the samples that other series add before the next."""
    interval: list[Triple] = []
    for sample in samples:
        if interval and (type(sample[1]) is not Held or len(interval) >= MOST_HELD):
            yield interval
            interval = []
        interval.append(sample)
    yield from [interval] * bool(interval)


def _at_edge(speed: float, sides: list[list[float]]) -> tuple[bool, float | None]:
    """Whether a row begins or ends a run, and the speed of a whole interval beside it."""
    rest = AT_REST * max(speed, *chain(*sides))
    if not (speed > rest and any(side and side[0] <= rest for side in sides)):
        return False, None
    return True, next((s[0] for s in sides if len(s) == 2 and min(s) > rest), None)


def _are_means(rows: list[Triple], places: list[int]) -> bool:
    """Means catch nearly every run's ends part-way. So may idling, but always at one speed."""
    shares: dict[int, list[float]] = {i: [] for i in places}
    for (time, values, _), *sides in with_neighbours(own[0] for own in _intervals(rows)):
        if all(sides) and min(abs(side[0][0] - time) for side in sides) >= MEANS_SECONDS:
            for i in places:
                speeds = [[other[1][i] for other in side] for side in sides]
                whole = _at_edge(values[i], speeds)[1]
                # In a slow ramp, the next row is not yet at the speed of the one after it.
                if whole and any(len(s) == 2 and abs(s[1] - s[0]) < s[0] / 10 for s in speeds):
                    shares[i].append(values[i] / whole)
    partial = [[share for share in own if share < WHOLE] for own in shares.values()]
    count = sum(map(len, partial))
    if count < max(FEWEST_EDGES, 0.6 * sum(map(len, shares.values()))):
        return False
    if sum(share < 0.5 for own in partial for share in own) < count / 5:
        return False  # A drive may really begin a run at any of the others.
    return sum(pstdev(own) * len(own) for own in partial if own) / count > LEAST_SPREAD


def _shared(samples: Iterable[Triple], no_flow: dict[int, float]) -> Iterator[Triple]:
    usual: dict[int, float] = {}  # the speed of each unit's last whole interval
    doubt = marks.DOUBTED | marks.mark("partial_interval")
    for interval, *sides in with_neighbours(_intervals(samples)):
        (_, means, own), wholes, doubted = interval[0], dict[int, float](), False
        for i in (i for i in no_flow if means[i] > AT_REST * no_flow[i]):
            near = [[other[0][1][i] for other in side] for side in sides]
            at_edge, whole = _at_edge(means[i], near)
            is_dip = means[i] <= no_flow[i] < min((side[0] for side in near if side), default=0)
            if not (at_edge or is_dip) or (whole and whole <= no_flow[i]):  # It runs, or idles.
                usual |= {i: means[i]} if means[i] > no_flow[i] else {}
            elif not (whole := whole or usual.get(i)) or own & marks.DOUBTED:
                doubted = True  # There is no telling, or the speed has been corrected.
            elif AT_REST < means[i] / whole < WHOLE:
                wholes[i] = whole
        for time, values, own in interval:
            if wholes:
                values = Partial(values)
                values.shares = {i: values[i] / whole for i, whole in wholes.items()}
                for i, whole in wholes.items():
                    values[i] = whole if values[i] == values[i] else values[i]
            yield time, values, own | doubt * bool(wholes or doubted)


def with_partial_intervals(
    name: str, samples: Iterator[Triple], no_flow: dict[int, float], rows: str | None
) -> Iterator[Triple]:
    """`no_flow` is by each speed's place. `rows` is means or instants, or None to judge by them."""
    if rows is None:
        first = list(islice(samples, SAMPLE_ROWS))
        samples = chain(iter(first), samples)  # An iterator lets go of the list at its end.
        if _are_means(first, list(no_flow)):
            rows = "means"
            log.warning(
                "%s: its rows look like means, so a start or a stop counts for part of an "
                "interval; if they are not, give --rows instants",
                name,
            )
    return _shared(samples, no_flow) if rows == "means" else samples
