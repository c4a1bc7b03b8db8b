"""A table of gaugings, in any of the layouts that docs/files.md lists.

The layouts differ in how they say which units ran. A table has a column of speeds for each unit,
or it lists each running unit on a row of its own, or it is all of one unit.
"""

import logging
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from math import isfinite

from pumpedge.core.arrays import INFINITY, NAN
from pumpedge.core.formulas import static_head
from pumpedge.core.ratings import in_force
from pumpedge.core.uom import FLOW
from pumpedge.errors import UserError
from pumpedge.station.schema import suggestion
from pumpedge.station.settings import STAGES, StageName
from pumpedge_tools.files.cells.numbers import BLANK
from pumpedge_tools.files.gaugings import Gauging
from pumpedge_tools.files.layout.column_finder import ids_look_alike
from pumpedge_tools.files.layout.conversions import Conversion
from pumpedge_tools.files.layout.roles import Role
from pumpedge_tools.files.layout.table import Table, TableRow

log = logging.getLogger(__name__)

MAX_GAUGINGS = 20_000  # in one file

_NO_VALUE_CODES = (-999, -9999, -99999)
_RUNNING = 1.0  # what a run contact reads
_LEAST_UNCERTAINTY_PERCENT = 0.1
_MOST_UNCERTAINTY_PERCENT = 100
_DEVIATIONS_AT_95_PERCENT = 2


def read_gaugings(table: Table, gauged_unit: str | None) -> list[Gauging]:
    """Return a table's gaugings. `gauged_unit` is the one that ran, if the table does not say."""
    return _GaugingReader(table, gauged_unit).gaugings()


class _GaugingReader:
    def __init__(self, table: Table, gauged_unit: str | None) -> None:
        self._table = table
        self._settings = table.finder.settings
        self._zone = table.finder.options.zone_for(self._settings)

        roles = table.finder.roles.values()
        self._speed_roles = {role.unit: role for role in roles if role.is_speed and role.unit}
        self._speed_columns = {  # their names, by the unit's id
            unit: role.name
            for unit, role in self._speed_roles.items()
            if self._has_column_of_speeds(role)
        }

        head_names = self._head_names()
        has_speeds = bool(self._speed_columns) or "speed" in table.columns
        self._is_curve = head_names == ["head"] and not has_speeds
        self._number_names = self._find_number_names(head_names)

        self._is_listing = "unit" in table.columns and not self._speed_columns
        self._only_unit = None
        if self._speed_columns:
            self._warn_of_units_without_column()
        elif not self._is_listing:
            self._only_unit = self._find_only_unit(gauged_unit)

    def gaugings(self) -> list[Gauging]:
        gaugings: dict[object, Gauging] = {}
        key: object = None
        for row in self._rows():
            key = self._key_of(row, key)
            gaugings[key] = self._joined(gaugings[key], row) if key in gaugings else row
            if len(gaugings) > MAX_GAUGINGS:
                raise self._table.error(row.line, f"over {MAX_GAUGINGS:,} gaugings, the limit")

        if not gaugings:
            raise self._heading_error("there are no gaugings below the headings")
        return list(gaugings.values())

    def _has_column_of_speeds(self, role: Role) -> bool:
        """Return whether the table has a column of one unit's speeds.

        In a listing of units and speeds, a plain word such as `Nr` is not `N R`, unit R's speed.
        """
        columns = self._table.columns
        if role.name not in columns:
            return False
        is_plain_word = columns[role.name].heading.text.isalpha()
        is_guessed = is_plain_word and role.name not in self._table.finder.given
        return not (is_guessed and "unit" in columns and "speed" in columns)

    def _heading_error(self, cause: str) -> UserError:
        return self._table.error(self._table.header.line, cause)

    def _head_names(self) -> list[str]:
        """Return the names of the columns that give the head: the stages if they can, or `head`."""
        columns = self._table.columns
        stages: list[str] = [
            stage
            for stage in STAGES
            if stage in columns or self._settings[stage]["constant"] is None
        ]
        lacks_stage = any(stage not in columns for stage in stages)
        return ["head"] if lacks_stage and "head" in columns else stages

    def _find_number_names(self, head_names: list[str]) -> list[str]:
        """Return the names of all the columns of numbers to read. Raises UserError if any lacks."""
        names = [*head_names, "discharge"]
        if self._speed_columns:
            names += self._speed_columns.values()
        elif not self._is_curve:
            names.append("speed")
        if "uncertainty" in self._table.columns:
            names.append("uncertainty")

        lacking = [name for name in names if name not in self._table.columns]
        if lacking:
            cure = f"give --column {lacking[0]}=HEADING"
            raise self._heading_error(f"no column for {', '.join(lacking)}; {cure}")
        return names

    def _warn_of_units_without_column(self) -> None:
        roles = self._speed_roles.values()
        names = ", ".join(role.name for role in roles if role.name not in self._table.columns)
        if names:
            log.warning("%s: no column for %s, so taken as stopped", self._table.name, names)

    def _find_only_unit(self, gauged_unit: str | None) -> str:
        """Return the unit of a table that names none. Any will do, if all have one rating."""
        units = list(self._speed_roles)
        if gauged_unit is not None:
            if gauged_unit not in units:
                advice = suggestion(gauged_unit, units)
                raise UserError(f"--unit: there is no unit {gauged_unit!r}; {advice}")
            return gauged_unit

        ratings = [in_force(self._settings["rating"], unit, INFINITY) for unit in units]
        if any(rating is not ratings[0] for rating in ratings):
            raise self._heading_error(
                "it does not say which unit ran, and their ratings differ; give --unit ID"
            )
        return units[0]

    def _key_of(self, row: Gauging, previous_key: object) -> object:
        """Return what the rows of one gauging have in common, and no other row has."""
        if not self._is_listing:
            return row.line
        if row.has_time_of_day:
            return row.time
        if row.time:  # With only a date, the figures tell one day's gaugings apart.
            return row.time, row.head, row.discharge

        is_below_merged_cells = not (isfinite(row.head) or isfinite(row.discharge))
        return previous_key if is_below_merged_cells and previous_key else row.line

    def _joined(self, gauging: Gauging, row: Gauging) -> Gauging:
        """Return a listed gauging with one more unit. Each row repeats the station's total."""
        for unit in row.speeds:
            if unit in gauging.speeds:
                cause = f"unit {unit} is already listed for the gauging at line {gauging.line}"
                raise self._table.error(row.line, cause)

        for name, value, first_value in (
            ("head", row.head, gauging.head),
            ("discharge", row.discharge, gauging.discharge),
        ):
            if isfinite(value) and value != first_value:
                raise self._table.error(
                    row.line,
                    f"its {name} differs from that of line {gauging.line}, at the same time; "
                    "the rows of one gauging each give the stages and the station's total",
                )
        return replace(gauging, speeds=gauging.speeds | row.speeds)

    def _rows(self) -> Iterator[Gauging]:
        """Yield each row as a gauging, though in a listing it may be only part of one."""
        columns = [self._table.columns[name] for name in self._number_names]
        conversions = {
            column.role.name: self._table.converter.for_gauging(column.role, column.heading)
            for column in columns
            if column.role.name != "uncertainty"
        }

        for row in self._table.rows(columns, need_times=False):
            values = dict(zip(self._number_names, row.numbers, strict=True))
            for name, conversion in conversions.items():
                values[name] = self._converted(name, values[name], conversion)

            stages = self._stages(values)
            if stages:
                station = self._settings["station"]
                head = static_head(station, stages["headwater"], stages["tailwater"])
            else:
                head = values["head"]

            yield Gauging(
                file=self._table.name,
                line=row.line,
                time=None if row.time is None else datetime.fromtimestamp(row.time, self._zone),
                head=head,
                discharge=values["discharge"],
                speeds=self._speeds(row, values),
                stages=stages,
                uncertainty=self._uncertainty(row.line, values, conversions["discharge"].scale),
                source="curve" if self._is_curve else "gauging",
                is_at_design_speed=self._is_curve,
            )

    def _converted(self, name: str, number: float, conversion: Conversion) -> float:
        is_negative_speed = number < 0 and self._table.columns[name].role.is_speed
        is_code = number in _NO_VALUE_CODES or number in self._table.header.no_readings
        if is_code or is_negative_speed:
            return NAN
        return number * conversion.scale + conversion.shift

    def _stages(self, values: dict[str, float]) -> dict[StageName, float]:
        if "head" in values:
            return {}
        return {
            stage: values.get(stage, self._settings[stage]["constant"] or 0.0) for stage in STAGES
        }

    def _speeds(self, row: TableRow, values: dict[str, float]) -> dict[str, float]:
        """Return the speed of each unit that ran. A curve or a contact means its design speed."""
        if self._speed_columns:
            speeds = {
                unit: values[name]
                for unit, name in self._speed_columns.items()
                if values[name] not in (BLANK, 0)
            }
        else:
            unit = self._only_unit or self._listed_unit(row)
            if self._is_curve:
                return {unit: self._design_speed(unit)}
            speeds = {unit: values["speed"]}

        for unit, speed in speeds.items():
            if speed == _RUNNING and self._speed_roles[unit].is_on_off:
                speeds[unit] = self._design_speed(unit)
        return speeds

    def _design_speed(self, unit: str) -> float:
        rating = in_force(self._settings["rating"], unit, INFINITY)
        return rating["design_speed"] if rating else NAN

    def _listed_unit(self, row: TableRow) -> str:
        """Return the unit that a row of a listing names. A spreadsheet may write 1 as 01 or 1.0."""
        text = row.cells[self._table.columns["unit"].position].strip()
        units = list(self._speed_roles)
        if text in units:
            return text

        by_lower_case = {unit.lower(): unit for unit in units}
        if text.lower() in by_lower_case:
            return by_lower_case[text.lower()]

        unit = by_lower_case.get(text.removesuffix(".0").lstrip("0"))
        if unit is None:
            cause = f"there is no unit {text!r}; {suggestion(text, units)}"
            raise self._table.error(row.line, cause)
        for other in units:
            if other != unit and ids_look_alike(other, unit):
                cause = f"{text!r} could be unit {unit} or unit {other}; write its id exactly"
                raise self._table.error(row.line, cause)
        return unit

    def _uncertainty(self, line: int, values: dict[str, float], flow_scale: float) -> float | None:
        """Return one standard deviation, as a share of the discharge.

        A file gives it at 95 %, in percent unless its heading names a unit of flow.
        """
        given = values.get("uncertainty", NAN)
        if not isfinite(given):
            return None

        percent = given
        given_uom = self._table.columns["uncertainty"].heading.uom
        if given_uom in FLOW:
            # Under the discharge's own label, it is converted as the discharge is.
            if given_uom != self._table.columns["discharge"].heading.uom:
                flow_scale = FLOW[given_uom] / FLOW[self._settings["station"]["flow_uom"]]
            discharge = values["discharge"]
            percent = 100 * given * flow_scale / discharge if discharge else NAN
        if not _LEAST_UNCERTAINTY_PERCENT <= percent <= _MOST_UNCERTAINTY_PERCENT:
            raise self._table.error(line, f"an uncertainty must be 0.1 to 100 %, not {percent:g} %")
        return percent / (100 * _DEVIATIONS_AT_95_PERCENT)
