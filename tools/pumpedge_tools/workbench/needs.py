"""`needs`: the cells of head and speed in which a station's units lack gaugings."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from math import isnan
from pathlib import Path
from statistics import fmean
from typing import NamedTuple, TypedDict, Unpack

from pumpedge.core.inputs import has_one_speed
from pumpedge.errors import UserError
from pumpedge.station.files import load
from pumpedge.station.settings import Settings
from pumpedge_tools.computation.flow import computation_for
from pumpedge_tools.files.gaugings import Gauging
from pumpedge_tools.files.keywords import FileKeywords, options_from_keywords
from pumpedge_tools.files.logs import Logs
from pumpedge_tools.files.series.samples import Sample
from pumpedge_tools.workbench.bands import Bands
from pumpedge_tools.workbench.gaugings.reading import gather_gaugings
from pumpedge_tools.workbench.gaugings.selection import select_gaugings
from pumpedge_tools.workbench.option_checks import (
    Files,
    checked_bands,
    checked_exclusions,
    checked_files,
    checked_paths,
)
from pumpedge_tools.workbench.rating_set import RatingSet, SisterUnits
from pumpedge_tools.workbench.sources import sources_of

GAUGINGS_PER_CELL = 5


class CellNeeds(TypedDict):
    """The gaugings that some sister units have, and lack, in one band of head and one of speed."""

    units: list[str]
    head: list[float]
    speed: list[float]
    count: int
    needed: int
    mean_error_percent: float | None
    volume: float | None  # pumped in this cell, in the station's unit; None without a log
    volume_percent: float | None  # of all that the log shows


class Needs(TypedDict):
    station: str
    cells: list[CellNeeds]


class NeedsOutcome(NamedTuple):
    """`result` is what `needs --json` prints. The settings give a report its units of measure."""

    result: Needs
    settings: Settings


class _OperatingPoint(NamedTuple):
    """A head and a speed at which a unit pumped. They are rounded, so a long log has few."""

    unit: str
    head: float
    speed: float


_Volumes = dict[_OperatingPoint, float]  # in the station's unit of volume


def needs(
    station: str | Path,
    files: Files,
    *,
    log: Files = (),
    head_bands: Iterable[float] | None = None,
    speed_bands: Iterable[float] | None = None,
    exclude: str | int | Iterable[str | int] = (),
    skip_incomplete: bool = False,
    unit: str | None = None,
    **file_keywords: Unpack[FileKeywords],
) -> NeedsOutcome:
    """Count the gaugings in each cell of head and speed, and put the neediest cells first.

    `station` is a station file, or the name of a shipped one. `files` hold the gaugings. With a
    `log` of readings, the cells are ranked by the water that was pumped in them. The keywords are
    the options of `pumpedge needs`. Raises UserError.
    """
    paths = checked_paths(files)
    if not paths:
        raise UserError("give a file of gaugings")
    log_files = checked_files(log)
    given_head_bands = checked_bands("head_bands", head_bands)
    given_speed_bands = checked_bands("speed_bands", speed_bands)
    exclusions = checked_exclusions(exclude)
    options = options_from_keywords([*paths, *log_files], **file_keywords)

    settings = load(station, desk=True).settings
    ratings = RatingSet(settings)
    candidates = gather_gaugings(paths, settings, options, unit=unit)
    selection = select_gaugings(candidates, ratings, exclusions, skip_incomplete=skip_incomplete)

    pumped = None
    if log_files:
        logs = Logs(sources_of(log_files, settings), settings, options)
        pumped = logs.run(lambda samples: _pumped_volumes(logs, samples))

    heads = given_head_bands or _default_head_bands(selection.gaugings, pumped)
    cells: list[CellNeeds] = []
    for sisters in ratings.by_sisters:
        gaugings = ratings.gaugings_of(sisters, selection.gaugings)
        speeds = _speed_bands(sisters, gaugings, ratings, given_speed_bands)
        cells += _cells(sisters, gaugings, ratings, heads, speeds, pumped)

    cells.sort(key=_urgency, reverse=True)
    return NeedsOutcome({"station": settings["station"]["id"], "cells": cells}, settings)


def _pumped_volumes(logs: Logs, samples: Iterator[Sample]) -> _Volumes:
    """Return the volume pumped at each operating point. An interval counts where it began."""
    computation = computation_for(logs)
    station = computation.station
    units = station.units

    volumes: _Volumes = defaultdict(float)
    last_points: dict[int, _OperatingPoint] = {}  # Both of these are by the unit's index.
    last_totals: dict[int, float] = {}
    for _ in computation.steps(samples):
        for index, point in last_points.items():
            added = units.volumes[index].value - last_totals[index]
            if added > 0:
                volumes[point] += added * station.volume_scale

        last_points = {}
        if isnan(station.head):
            continue
        head = round(station.head, 2)
        for index in units.pumping:
            speed = float(f"{units.speed[index]:.4g}")
            last_points[index] = _OperatingPoint(units.ids[index], head, speed)
            last_totals[index] = units.volumes[index].value

    computation.warn_of_gaps()
    return volumes


def _default_head_bands(gaugings: list[Gauging], pumped: _Volumes | None) -> Bands:
    """Return bands over the gauged heads and the logged ones. With none logged, they reach to 0."""
    heads = [gauging.head for gauging in gaugings]
    if pumped:
        heads += [point.head for point in pumped]
    else:
        heads.append(0.0)
    return Bands.thirds(heads)


def _speed_bands(
    sisters: SisterUnits, gaugings: list[Gauging], ratings: RatingSet, given: Bands | None
) -> Bands:
    """Return the bands of speed for some sister units. Constant-speed units have only one."""
    units = [ratings.units[unit] for unit in sisters]
    design_speed = ratings.by_sisters[sisters]["design_speed"]
    if all(map(has_one_speed, units)):
        return Bands([design_speed])
    if given is not None:
        return given

    no_flow_speed = min(unit["no_flow_speed"] for unit in units)
    gauged_speeds = [ratings.mean_speed(sisters, gauging) for gauging in gaugings]
    return Bands.thirds([no_flow_speed, design_speed, *gauged_speeds])


def _cells(
    sisters: SisterUnits,
    gaugings: list[Gauging],
    ratings: RatingSet,
    heads: Bands,
    speeds: Bands,
    pumped: _Volumes | None,
) -> Iterator[CellNeeds]:
    """Yield every cell of some sister units, given the gaugings in which they pumped."""
    errors_in_cell = defaultdict(list)
    for gauging in gaugings:
        speed = ratings.mean_speed(sisters, gauging)
        cell = (heads.index_of(gauging.head), speeds.index_of(speed))
        errors_in_cell[cell].append(ratings.error(gauging))

    volume_in_cell: dict[tuple[int, int], float] = defaultdict(float)
    station_volume = 0.0
    if pumped is not None:
        station_volume = sum(pumped.values())
        for point, volume in pumped.items():
            if point.unit in sisters:
                cell = (heads.index_of(point.head), speeds.index_of(point.speed))
                volume_in_cell[cell] += volume

    for head_index, head_band in enumerate(heads.spans):
        for speed_index, speed_band in enumerate(speeds.spans):
            errors = errors_in_cell[head_index, speed_index]
            volume = volume_in_cell[head_index, speed_index]
            yield {
                "units": list(sisters),
                "head": [head_band.low, head_band.high],
                "speed": [speed_band.low, speed_band.high],
                "count": len(errors),
                "needed": max(0, GAUGINGS_PER_CELL - len(errors)),
                "mean_error_percent": fmean(errors) if errors else None,
                "volume": None if pumped is None else volume,
                "volume_percent": 100 * volume / station_volume if station_volume else None,
            }


def _urgency(cell: CellNeeds) -> tuple[bool, float, int, float]:
    """Rank cells by whether they lack gaugings, then by volume, by the lack, and by speed."""
    lacks_gaugings = cell["needed"] > 0
    return lacks_gaugings, cell["volume"] or 0, cell["needed"], min(cell["speed"])
