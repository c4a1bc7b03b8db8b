"""Plants that replay real readings, from a user's log or from the published reports."""

import bisect
import csv
import math
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from pumpedge.core.inputs import HEADWATER, SPEED, TAILWATER, input_name
from pumpedge.errors import UserError
from pumpedge.station.settings import Settings
from pumpedge_sim.plant.values import PlantValues, latest_ratings
from pumpedge_tools.files.logs import Logs
from pumpedge_tools.files.options import FileOptions
from pumpedge_tools.files.series.samples import Sample

DATA = Path(__file__).parents[1] / "data"
MAX_REPLAYED_ROWS = 600_000
SECONDS_PER_GAUGING = 3.0
S9_HEADWATER_FT = 3.0  # S9's report gives heads, and not stages.
S9_GAUGED_UNIT = "1"  # Nor does it name a unit.


class ReplayRow(NamedTuple):
    time: float  # in seconds, from any origin
    values: PlantValues


class PublishedGauging(NamedTuple):
    unit: str
    headwater_ft: float
    tailwater_ft: float
    rpm: float


class Replay:
    """A plant that holds each row until the next row's time, and starts again after the last.

    `seconds` is the length of one pass.
    """

    def __init__(self, rows: list[ReplayRow]) -> None:
        self._offsets = [row.time - rows[0].time for row in rows]
        self._values = [row.values for row in rows]

        last_offset = self._offsets[-1]
        if last_offset:
            # The last row is held for the mean time between rows.
            self.seconds = last_offset * len(rows) / (len(rows) - 1)
        else:
            self.seconds = 1.0

    def __call__(self, seconds: float) -> PlantValues:
        rows_begun = bisect.bisect_right(self._offsets, seconds % self.seconds)
        return self._values[rows_begun - 1]


def replay_log(settings: Settings, path: Path) -> Replay:
    """Return a replay of a log, which may be in any form that `pumpedge flow` reads."""
    logs = Logs([path], settings, FileOptions())

    def read_rows(samples: Iterator[Sample]) -> list[ReplayRow]:
        rows = []
        for sample in islice(samples, MAX_REPLAYED_ROWS + 1):
            values: PlantValues = {}
            for name, reading in zip(logs.inputs, sample.values, strict=True):
                values[name] = None if math.isnan(reading) else reading
            rows.append(ReplayRow(sample.time, values))
        return rows

    rows = logs.run(read_rows)
    if len(rows) > MAX_REPLAYED_ROWS:
        raise UserError(f"{path}: over {MAX_REPLAYED_ROWS:,} rows, the limit for a replay")
    return Replay(rows)


def replay_published(settings: Settings) -> Replay | None:
    """Return a replay of a shipped station's published log or gaugings, or None if it has none."""
    station = settings["station"]
    if station["id"] == "bitter_point":
        return replay_log(settings, DATA / "bitter_point" / "air_oct12.csv")

    gaugings = _s9_gaugings() if station["id"] == "S9" else _gaugings_of(station["id"])
    if not gaugings or station["length_uom"] != "ft":
        return None

    rows = []
    for number, gauging in enumerate(gaugings):
        rows.append(ReplayRow(number * SECONDS_PER_GAUGING, _values_during(gauging, settings)))
    return Replay(rows)


def _values_during(gauging: PublishedGauging, settings: Settings) -> PlantValues:
    """Return a gauging's stages, with every unit running that shares the gauged unit's rating."""
    values: PlantValues = {
        input_name(HEADWATER): gauging.headwater_ft,
        input_name(TAILWATER): gauging.tailwater_ft,
    }
    for unit, rating in latest_ratings(settings).items():
        is_running = gauging.unit in rating["units"]
        values[input_name(SPEED, unit)] = gauging.rpm if is_running else 0.0
    return values


def _gaugings_of(station: str) -> list[PublishedGauging]:
    return [
        PublishedGauging(
            unit=row["unit"],
            headwater_ft=float(row["hw_ft"]),
            tailwater_ft=float(row["tw_ft"]),
            rpm=float(row["rpm"]),
        )
        for row in _read_published("discharge.csv")
        if row["station"] == station
    ]


def _s9_gaugings() -> list[PublishedGauging]:
    return [
        PublishedGauging(
            unit=S9_GAUGED_UNIT,
            headwater_ft=S9_HEADWATER_FT,
            tailwater_ft=S9_HEADWATER_FT + float(row["head_ft"]),
            rpm=float(row["rpm"]),
        )
        for row in _read_published("s9_gaugings.csv")
    ]


def _read_published(file_name: str) -> list[dict[str, str]]:
    with (DATA / "published" / file_name).open(newline="") as file:
        return list(csv.DictReader(file))
