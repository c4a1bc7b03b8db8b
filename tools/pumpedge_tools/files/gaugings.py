"""Gaugings: measured discharges, each with the head and the speeds at which it was measured."""

import logging
import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Literal

from pumpedge.core.arrays import INFINITY, NAN
from pumpedge.core.formulas import static_head
from pumpedge.core.ratings import in_force
from pumpedge.core.uom import FLOW
from pumpedge.errors import UserError
from pumpedge.station.schema import suggestion
from pumpedge.station.settings import STAGES, StageName
from pumpedge_tools.files.columns import Columns
from pumpedge_tools.files.numbers import BLANK
from pumpedge_tools.files.tables import Table

log = logging.getLogger(__name__)

MAX_GAUGINGS = 20_000  # in one file
_NO_VALUE = (-999, -9999, -99999)

GaugingSource = Literal["gauging", "curve", "log"]


@dataclass(frozen=True)
class Gauging:
    """`discharge` is the station's total. A unit that is not in `speeds` was stopped."""

    file: str
    line: int
    time: datetime | None
    head: float  # static, and negative under reverse head
    discharge: float
    speeds: dict[str, float]
    stages: dict[StageName, float] = field(default_factory=dict)
    uncertainty: float | None = None  # one standard deviation, as a share of the discharge
    source: GaugingSource = "gauging"  # or "curve", a maker's, or "log", a row with a flow meter
    is_at_design_speed: bool = False

    @property
    def place(self) -> str:
        return f"{self.file}: line {self.line}"

    @property
    def when(self) -> str:
        return self.time.strftime("%Y-%m-%d %H:%M").removesuffix(" 00:00") if self.time else ""

    @property
    def lacks(self) -> str | None:  # TRANSITIONAL
        return self.first_missing

    @property
    def lacks_only_speeds(self) -> bool:
        return "speed" in (self.first_missing or "")

    @property
    def first_missing(self) -> str | None:
        """What makes it unusable, if anything does."""
        values = [*self.stages.items(), ("head", self.head), ("discharge", self.discharge)]
        values += [(f"unit {unit}'s speed", speed) for unit, speed in self.speeds.items()]
        return next((name for name, value in values if not math.isfinite(value)), None)


def gaugings_in(tables: list[Table], names: Columns, unit: str | None) -> list[Gauging]:
    """`unit` is the one that was gauged, for a table that does not say."""
    names.check_datums(
        (table.name, name, table.columns[name].heading)
        for table in tables
        for name in STAGES
        if name in table.columns
    )
    return [gauging for table in tables for gauging in _Reader(table, names, unit).gaugings()]


class _Reader:
    def __init__(self, table: Table, names: Columns, unit: str | None) -> None:
        self._table, self._names, self._settings = table, names, names.settings
        self._constants = {name: self._settings[name]["constant"] for name in STAGES}
        self._units = {unit["id"]: unit for unit in self._settings["unit"]}
        has = table.columns.keys()
        stages = [name for name in STAGES if name in has or self._constants[name] is None]
        heads = ["head"] if "head" in has and not has >= set(stages) else list(stages)
        self._wide = [name for name in names.speeds if name in has]
        self._is_curve = not self._wide and "speed" not in has and heads == ["head"]
        speeds = self._wide or ([] if self._is_curve else ["speed"])
        self._numbers = [*heads, "discharge", *speeds, *(has & {"uncertainty"})]
        if lacking := [name for name in self._numbers if name not in has]:
            cure = f"give --column {lacking[0]}=HEADING"
            raise table.error(table.line, f"no column for {', '.join(lacking)}; {cure}")
        self._listed = "unit" in has and not self._wide
        self._unit = "" if self._wide or self._listed else self._only_unit(unit)
        if self._wide and (absent := [name for name in names.speeds if name not in has]):
            log.warning("%s: no column for %s, so taken as stopped", table.name, ", ".join(absent))

    def _only_unit(self, unit: str | None) -> str:
        if unit is not None:
            if unit not in self._units:
                raise UserError(
                    f"--unit: there is no unit {unit!r}; {suggestion(unit, self._units)}"
                )
            return unit
        ratings = [in_force(self._settings["rating"], name, INFINITY) for name in self._units]
        if any(rating is not ratings[0] for rating in ratings):
            cause = "it does not say which unit ran, and their ratings differ; give --unit ID"
            raise self._table.error(self._table.line, cause)
        return next(iter(self._units))

    def gaugings(self) -> list[Gauging]:
        found: dict[object, Gauging] = {}
        key: object = None
        for row in self._rows():
            is_blank = not (row.time or math.isfinite(row.head) or math.isfinite(row.discharge))
            if not (self._listed and is_blank and found):  # Else it is below merged cells.
                key = row.line
            if self._listed and row.time:  # Without a time of day, the figures tell them apart.
                key = row.time if len(row.when) > 10 else (row.time, row.head, row.discharge)
            found[key] = self._joined(found[key], row) if key in found else row
            if len(found) > MAX_GAUGINGS:
                raise self._table.error(row.line, f"over {MAX_GAUGINGS:,} gaugings, the limit")
        if not found:
            raise self._table.error(self._table.line, "there are no gaugings below the headings")
        return list(found.values())

    def _joined(self, gauging: Gauging, row: Gauging) -> Gauging:
        """A listing has a row for each running unit, and each repeats the station's total."""
        if twice := gauging.speeds.keys() & row.speeds.keys():
            cause = f"unit {twice.pop()} is already listed for the gauging at line {gauging.line}"
            raise self._table.error(row.line, cause)
        for name in ("head", "discharge"):
            if math.isfinite(value := getattr(row, name)) and value != getattr(gauging, name):
                raise self._table.error(
                    row.line,
                    f"its {name} differs from that of line {gauging.line}, at the same time; "
                    "the rows of one gauging each give the stages and the station's total",
                )
        return replace(gauging, speeds=gauging.speeds | row.speeds)

    def _rows(self) -> Iterator[Gauging]:
        table, station = self._table, self._settings["station"]
        zone = self._names.options.zone_for(self._settings)
        conversions = {
            name: self._names.conversion(
                table.name, name, table.columns[name].heading, reading=False
            )
            for name in self._numbers
            if name != "uncertainty"
        }
        for line, time, numbers, cells in table.rows(self._numbers, timed=False):
            values = dict(zip(self._numbers, numbers, strict=True))
            for name, (scale, shift) in conversions.items():
                no_value = values[name] in _NO_VALUE or (
                    name.startswith("speed") and values[name] < 0
                )
                values[name] = NAN if no_value else values[name] * scale + shift
            stages = {name: values.get(name, self._constants[name] or 0.0) for name in STAGES}
            stages = {} if "head" in values else stages
            head = static_head(station, *stages.values()) if stages else values["head"]
            yield Gauging(
                table.name,
                line,
                None if time is None else datetime.fromtimestamp(time, zone),
                head,
                values["discharge"],
                self._speeds(line, values, cells),
                stages,
                self._uncertainty(line, values, conversions["discharge"].scale),
                "curve" if self._is_curve else "gauging",
                self._is_curve,
            )

    def _speeds(self, line: int, values: dict[str, float], cells: list[str]) -> dict[str, float]:
        if self._wide:
            speeds = {
                name[6:]: values[name] for name in self._wide if values[name] not in (BLANK, 0)
            }
        else:
            unit = self._unit or self._listed_unit(
                line, cells[self._table.columns["unit"].position]
            )
            speeds = {unit: values.get("speed", 1.0)}
        for unit, speed in speeds.items():
            if speed == 1 and (self._is_curve or self._units[unit]["running"]):
                rating = in_force(self._settings["rating"], unit, INFINITY)
                speeds[unit] = rating["design_speed"] if rating else NAN
        return speeds

    def _listed_unit(self, line: int, cell: str) -> str:
        text = cell.strip()
        for unit in self._units:
            if unit.lower() in (text.lower(), text.removesuffix(".0").lstrip("0")):
                return str(unit)
        raise self._table.error(line, f"there is no unit {text!r}; {suggestion(text, self._units)}")

    def _uncertainty(self, line: int, values: dict[str, float], scale: float) -> float | None:
        """It is given at 95 %, in percent unless its heading names a unit of flow."""
        given = values.get("uncertainty", NAN)
        if not math.isfinite(given):
            return None
        uom = self._table.columns["uncertainty"].heading.uom
        percent = 100 * given * scale / (values["discharge"] or NAN) if uom in FLOW else given
        if not 0.1 <= percent <= 100:
            raise self._table.error(line, f"an uncertainty must be 0.1 to 100 %, not {percent:g} %")
        return percent / 200
