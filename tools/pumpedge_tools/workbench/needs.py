"""Where gaugings are lacking, by head and speed. The result is what `needs --json` prints."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import product
from statistics import fmean
from typing import TypedDict

from pumpedge_tools.computation.recomputed import computation_for
from pumpedge_tools.files.alignment import Sample
from pumpedge_tools.files.gaugings import Gauging
from pumpedge_tools.files.logs import Logs
from pumpedge_tools.workbench.bands import Bands
from pumpedge_tools.workbench.rating_set import Group, RatingSet

WANTED = 5  # gaugings in each cell

Pumped = dict[tuple[str, float, float], float]  # volume, by unit, head and speed


class Cell(TypedDict):
    units: list[str]
    head: list[float]
    speed: list[float]
    count: int
    needed: int
    mean_error_percent: float | None
    volume: float | None
    volume_percent: float | None


class Needs(TypedDict):
    station: str
    cells: list[Cell]


def pumped_in(logs: Logs) -> Pumped:
    def total(samples: Iterator[Sample]) -> Pumped:
        computation = computation_for(logs)
        station, units = computation.station, computation.station.units
        volumes: Pumped = defaultdict(float)
        before = [0.0] * len(units.ids)
        points: list[tuple[int, tuple[str, float, float]]] = []
        for _ in computation.steps(samples):
            for i, point in points:
                if (added := units.volume.get(i) - before[i]) > 0:
                    volumes[point] += added * station.volume_scale
            head, points = round(station.head, 2), []
            for i in units.pumping if head == head else ():
                before[i] = units.volume.get(i)
                points.append((i, (units.ids[i], head, float(f"{units.speed[i]:.4g}"))))
        computation.warn_of_gaps()
        return volumes

    return logs.run(total)


def _speed_bands(group: Group, ratings: RatingSet, given: Bands | None, seen: list[float]) -> Bands:
    units, design = [ratings.units[unit] for unit in group], ratings.groups[group]["design_speed"]
    if all(unit["running"] for unit in units):
        return Bands([design])
    return given or Bands.thirds([min(unit["no_flow_speed"] for unit in units), design, *seen])


def needs(
    gaugings: list[Gauging],
    ratings: RatingSet,
    pumped: Pumped | None,
    heads: Bands | None = None,
    speeds: Bands | None = None,
) -> Needs:
    """Cells that lack gaugings come first: by the water pumped in them, then by the lack."""
    logged = [head for _, head, _ in pumped or ()]
    heads = heads or Bands.thirds([gauging.head for gauging in gaugings] + (logged or [0.0]))
    whole = sum((pumped or {}).values())
    cells: list[Cell] = []
    for group in ratings.groups:
        own = [(g, ratings.speed_of(group, g)) for g in gaugings if group in ratings.groups_in(g)]
        bands = _speed_bands(group, ratings, speeds, [speed for _, speed in own])
        errors, volumes = defaultdict(list), defaultdict[tuple[int, int], float](float)
        for gauging, speed in own:
            errors[heads.index(gauging.head), bands.index(speed)].append(ratings.error(gauging))
        for (unit, head, speed), volume in (pumped or {}).items():
            volumes[heads.index(head), bands.index(speed)] += volume * (unit in group)
        for cell in product(range(len(heads.spans)), range(len(bands.spans))):
            cells.append(
                {
                    "units": list(group),
                    "head": list(heads.spans[cell[0]]),
                    "speed": list(bands.spans[cell[1]]),
                    "count": len(errors[cell]),
                    "needed": max(0, WANTED - len(errors[cell])),
                    "mean_error_percent": fmean(errors[cell]) if errors[cell] else None,
                    "volume": None if pumped is None else volumes[cell],
                    "volume_percent": 100 * volumes[cell] / whole if whole else None,
                }
            )

    def rank(cell: Cell) -> tuple[float, ...]:
        return not cell["needed"], -(cell["volume"] or 0), -cell["needed"], -cell["speed"][0]

    return {"station": ratings.settings["station"]["id"], "cells": sorted(cells, key=rank)}
