"""A log with flow meters, as gaugings: one for each meter in each row with a steady run."""

import logging
from collections import Counter
from collections.abc import Iterator
from datetime import datetime
from math import isfinite, isnan
from typing import NamedTuple

from pumpedge.station.settings import Settings
from pumpedge_tools.computation.computed import Computation
from pumpedge_tools.files.alignment import Sample
from pumpedge_tools.files.gaugings import Gauging
from pumpedge_tools.files.logs import Logs
from pumpedge_tools.files.marks import OF_ALL, OF_STAGES
from pumpedge_tools.files.means import MEANS_SECONDS, with_neighbours
from pumpedge_tools.workbench.rating_set import RatingSet

log = logging.getLogger(__name__)

MAX_ROWS = 5000  # from one log; a longer one is thinned evenly
DIP = 0.85  # of the speeds on both sides: a stop and a start with no whole interval between


class _Row(NamedTuple):
    line: int
    time: float
    head: float
    doubted: bool
    speeds: list[float]
    flows: dict[int | None, float]  # by the unit's place; None for the station's meter


def _is_scaled_down(row: _Row, near: list[_Row], i: int, meter: int | None) -> bool:
    """A mean shrinks speed and flow alike, whereas a slow pump loses far more flow than speed."""
    whole = max(near, key=lambda other: other.speeds[i])
    alone = meter is not None or not any(sum(r.speeds) - r.speeds[i] for r in (row, whole))
    if not (alone and len(near) == 2 and whole.flows[meter] > 0 < row.speeds[i]):
        return False
    share = row.speeds[i] / whole.speeds[i] if whole.speeds[i] else 1.0
    at_edge = min(other.speeds[i] for other in near) < row.speeds[i] / 10
    return (
        at_edge and share < 0.97 and abs(row.flows[meter] / whole.flows[meter] / share - 1) < 0.15
    )


def _is_partial(
    row: _Row,
    before: list[_Row],
    after: list[_Row],
    i: int,
    meter: int | None,
    no_flow: float,
    stated: str | None,
) -> bool:
    """Whether a unit may have started or stopped within this row, and so looks slow."""
    speed, near = row.speeds[i], [*before[:1], *after[:1]]
    if stated == "instants" or not near:
        return False
    if stated is None and min(abs(other.time - row.time) for other in near) < MEANS_SECONDS:
        return _is_scaled_down(row, near, i, meter)
    if speed <= no_flow:
        return (
            speed > 0.02 * no_flow
            and any(other.speeds[i] != speed for other in near)
            and any(other.speeds[i] > no_flow or other.speeds[i] < speed / 2 for other in near)
        )
    sides = [max(other.speeds[i] for other in side) for side in (before, after) if side]
    return any(other.speeds[i] <= no_flow for other in near) or speed < DIP * min(sides)


def _rows(computation: Computation, samples: Iterator[Sample]) -> Iterator[_Row]:
    station = computation.station
    meters = station.unit_meters.meters if station.unit_meters else []
    for line, (time, marks) in enumerate(computation.steps(samples), 2):
        flows: dict[int | None, float] = {i: meter.value for i, _, meter in meters}
        if station.meter:
            flows[None] = station.meter.value
        speeds = [
            0.0 if q == 0 and isnan(n) else n
            for n, q in zip(station.units.speed, station.units.discharge, strict=True)
        ]
        yield _Row(line, time, station.head, bool(marks & (OF_ALL | OF_STAGES)), speeds, flows)


def metered_gaugings(
    name: str, logs: Logs, left_out: list[str], stated: str | None
) -> list[Gauging]:
    """The core converts and checks the readings. A gauging's `line` counts rows from 2."""
    zone, units = logs.options.zone_for(logs.settings), logs.settings["unit"]
    no_flow = [unit["no_flow_speed"] for unit in units]
    always_rated: Settings = {
        **logs.settings,
        "rating": RatingSet(logs.settings).undated(),
        "force_main": None,
    }

    def collect(samples: Iterator[Sample]) -> list[Gauging]:
        found: dict[int | None, list[Gauging]] = {}
        unused, usable, strides = Counter[str](), Counter[int | None](), dict[int | None, int]()
        rows = _rows(Computation(always_rated, logs.options.max_gap), samples)
        for row, before, after in with_neighbours(rows):
            for meter, measured in row.flows.items():
                own = range(len(units)) if meter is None else [meter]
                pumping = [i for i in own if row.speeds[i] > no_flow[i]]
                if meter is None and pumping and set(pumping) <= row.flows.keys():
                    continue  # Their own meters say more.
                if row.doubted or not isfinite(
                    row.head + measured + sum(row.speeds[i] for i in own)
                ):
                    unused["a reading is missing"] += 1
                elif any(
                    _is_partial(row, before, after, i, meter, no_flow[i], stated) for i in own
                ):
                    unused["a unit started or stopped in them"] += 1
                elif not pumping:
                    unused["no unit was pumping"] += meter is None
                elif measured <= 0:
                    unused["the meter shows no flow"] += 1
                else:
                    kept, stride = found.setdefault(meter, []), strides.setdefault(meter, 1)
                    if usable[meter] % stride == 0:
                        speeds = {units[i]["id"]: row.speeds[i] for i in pumping}
                        when = datetime.fromtimestamp(row.time, zone)
                        kept.append(
                            Gauging(name, row.line, when, row.head, measured, speeds, source="log")
                        )
                    usable[meter] += 1
                    if len(kept) * len(row.flows) > MAX_ROWS:
                        kept[:], strides[meter] = kept[::2], 2 * stride
        for reason, count in (+unused).items():
            log.warning("%s: rows left out because %s: %d", name, reason, count)
            if "started" in reason:
                left_out.append(f"{name}: {count} rows, because {reason}")
        if (stride := max(strides.values(), default=1)) > 1:
            log.warning(
                "%s: one in every %d of its %d usable rows is used", name, stride, usable.total()
            )
        return sorted((one for own in found.values() for one in own), key=lambda one: one.line)

    return logs.run(collect)
