"""Which column holds what. Each role takes the first of these that a row of headings has:

1. The heading that was given for it, by `--column` or in the station file.
2. That heading with another unit of measure, or the column of that number.
3. A heading that is exactly its input's name.
4. One of its usual headings.

A role that `--column` names stops after the second. Letter case and punctuation count only in the
third, and between units whose ids differ in nothing else, such as `a-b` and `a_b`. A usual heading
that could be two units' is never settled by a guess: its column has a `rival`, and is refused.
"""

import copy
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from pumpedge.core.inputs import list_inputs
from pumpedge.errors import UserError
from pumpedge.station.settings import Settings
from pumpedge_tools.files.cells.headings import (
    Heading,
    parse_heading,
    parse_known_heading,
    without_brackets,
)
from pumpedge_tools.files.cells.words import simplify
from pumpedge_tools.files.layout.export_headings import exported_unit_columns
from pumpedge_tools.files.layout.roles import Role, check_option_names, list_roles
from pumpedge_tools.files.options import FileOptions

# Files seldom agree on these, so one that lacks the given heading may have a usual one.
_TIME_ROLES = {"time", "date", "zone"}


class Column(NamedTuple):
    role: Role
    position: int
    heading: Heading
    rival: Role | None = None  # another role that its heading fits just as well

    def check_has_no_rival(self, place: str) -> None:
        """Raise UserError if the heading does not tell which unit the column belongs to."""
        if self.rival:
            raise UserError(
                f"{place}: {self.heading.text!r} could be {self.role.name} or {self.rival.name}; "
                f"say which, as with --column '{self.role.name}={self.heading.text}'"
            )


class ColumnFinder:
    """Matches the headings in one file to a station's roles.

    `given` has the heading that was given for a role. `given_for_file` has those that were given
    for this file alone. `asked_for` are the roles that take only a given heading.
    """

    def __init__(self, settings: Settings, options: FileOptions, file_name: str = "") -> None:
        self.settings = settings
        self.options = options
        self.file_name = file_name
        self.roles = list_roles(settings)
        check_option_names(options, self.roles)

        labels = _labels_of(file_name)
        self.given_for_file = {
            name: text for (label, name), text in options.file_columns.items() if label in labels
        }
        # An input that is given for certain files is looked for in those alone.
        in_certain_files = {name for _, name in options.file_columns if self.roles[name].input}
        self.asked_for = {*options.columns, *self.given_for_file, *in_certain_files} - _TIME_ROLES

        self.given: dict[str, str] = {}
        for station_input in list_inputs(settings):
            heading = station_input.source["column"] if station_input.source else None
            if heading and station_input.name not in in_certain_files:
                self.given[station_input.name] = heading
        self.given.update(options.columns)
        self.given.update(self.given_for_file)

        self._all_usual_keys = set[str]().union(*(role.usual_keys for role in self.roles.values()))
        self._usual_headings: dict[str, dict[str, Heading]] = {}  # `_usual_for`, remembered

    def for_one_series(self, role: Role, heading: str) -> "ColumnFinder":
        """Return a finder for a sheet that is known to hold only times and this one input."""
        finder = copy.copy(self)
        finder.given = {name: text for name, text in self.given.items() if name in _TIME_ROLES}
        finder.given[role.name] = heading
        finder.asked_for = self.roles.keys() - _TIME_ROLES
        return finder

    def find(self, cells: Sequence[str], *, by_number: bool = False) -> dict[str, list[Column]]:
        """Return the columns that fit each role best, by the role's name.

        With `by_number`, a given heading such as `2` may be a column's number.
        """
        texts = {position: cell.strip() for position, cell in enumerate(cells) if cell.strip()}
        found: dict[str, list[Column]] = {}

        for name in self.given:
            if columns := self._with_given_heading(self.roles[name], texts):
                found[name] = columns

        free = _without_taken(texts, found)
        for name in self.given:
            if name in found:
                continue
            if columns := self._like_given(name, free, by_number):
                found[name] = columns

        free = _without_taken(texts, found)
        exported = exported_unit_columns(texts.values(), self.roles.values())
        usual_names = set[str]().union(*map(self._usual_for, texts.values()))
        open_names = usual_names - found.keys() - self.asked_for
        for name, role in self.roles.items():
            if name not in open_names:
                continue
            # A stacked table's values may stand under a heading that is given for an input.
            choices = texts if name == "value" else free
            if columns := self._with_usual_heading(role, choices, exported):
                found[name] = columns
        return found

    def heading_for(self, role: Role, text: str) -> Heading:
        """Read a heading of this role's, without taking a unit's id for anything else."""
        owner = self._role_named_by(text) or role
        if owner.unit is None:
            return parse_heading(text)
        return parse_known_heading(text, owner.usual_keys) or parse_heading(text)

    def is_unit_id(self, cell: str) -> bool:
        """Return whether a cell is the id of one of the station's units, in any letter case."""
        return any(unit["id"].lower() == cell.lower() for unit in self.settings["unit"])

    def is_heading_of_similar_unit(self, role: Role, text: str) -> bool:
        """Return whether a text is exactly the heading of a unit whose id resembles this one's."""
        if role.unit is None or text == self.given.get(role.name):
            return False
        return any(
            text in (other.name, self.given.get(other.name))
            for other in self.roles.values()
            if other.unit and other.unit != role.unit and ids_look_alike(other.unit, role.unit)
        )

    def _with_given_heading(self, role: Role, texts: dict[int, str]) -> list[Column]:
        given = simplify(self.given[role.name])
        return [
            Column(role, position, self.heading_for(role, text))
            for position, text in texts.items()
            if simplify(text) == given and not self.is_heading_of_similar_unit(role, text)
        ]

    def _like_given(self, name: str, texts: dict[int, str], by_number: bool) -> list[Column]:
        """Return the columns that have the given heading's name, or else the given number."""
        role = self.roles[name]
        given = self.given[name]
        columns = [
            Column(role, position, self.heading_for(role, text))
            for position, text in texts.items()
            if not self.is_heading_of_similar_unit(role, without_brackets(text).strip())
        ]

        key = self.heading_for(role, given).key
        same_name = [column for column in columns if column.heading.key == key]
        number = column_number(given)
        if same_name or not by_number or number is None:
            return same_name

        numbered = [column for column in columns if column.position + 1 == number]
        if name in self.given_for_file:
            return numbered
        # The number may be meant for another file, so a column that is known is left alone.
        return [column for column in numbered if not self._is_known(column.heading.text)]

    def _with_usual_heading(
        self, role: Role, texts: dict[int, str], exported: dict[str, Role | None]
    ) -> list[Column]:
        columns = []
        for position, text in texts.items():
            headings = self._usual_for(text)
            if role.name not in headings:
                continue
            if text not in exported:
                rival = self._rival(role, headings)
                columns.append(Column(role, position, headings[role.name], rival))
            elif exported[text] is role:
                columns.append(Column(role, position, headings[role.name]))

        exact = [column for column in columns if role.input and column.heading.text == role.name]
        if exact or not columns:
            return exact
        best_key = min((column.heading.key for column in columns), key=role.usual_keys.index)
        return [column for column in columns if column.heading.key == best_key]

    def _usual_for(self, text: str) -> dict[str, Heading]:
        """Return a heading as each role that usually has it would read it, by the role's name."""
        if text not in self._usual_headings:
            headings = {}
            for role in self._roles_to_try(text):
                heading = self.heading_for(role, text)
                if heading.key in role.usual_keys:
                    headings[role.name] = heading
            self._usual_headings[text] = self._without_impossible(headings)
        return self._usual_headings[text]

    def _without_impossible(self, headings: dict[str, Heading]) -> dict[str, Heading]:
        """Drop a reading such as "a speed, in metres" of `Speed M`, if there is a better one."""
        possible = {
            name: heading
            for name, heading in headings.items()
            if heading.uom is None or heading.uom in self.roles[name].uoms
        }
        fits_a_unit = any(self.roles[name].unit for name in possible)
        return possible if fits_a_unit else headings

    def _roles_to_try(self, text: str) -> Iterable[Role]:
        """Return the roles that a text could be a usual heading of. Most texts are only data."""
        if named := self._role_named_by(text):
            return [named]
        keys = self._all_usual_keys
        if parse_heading(text).key in keys or parse_known_heading(text, keys):
            # An id such as `_` has no letter or digit, so only its exact name can mean it.
            return [role for role in self.roles.values() if not role.unit or simplify(role.unit)]
        return []

    def _role_named_by(self, text: str) -> Role | None:
        """Return the role of the input that a heading names exactly, but for any brackets."""
        role = self.roles.get(without_brackets(text).strip())
        return role if role and role.input else None

    def _is_known(self, text: str) -> bool:
        return bool(self._usual_for(text).keys() - {"value"})

    def _rival(self, role: Role, names: Iterable[str]) -> Role | None:
        """Return the first of the named roles that belongs to another unit, or to none."""
        others = (self.roles[name] for name in names)
        return next((other for other in others if other.unit != role.unit), None)


def column_number(given: str) -> int | None:
    """Return the number in a given heading such as `2` or `#2`, which counts from 1."""
    digits = given.lstrip("#")
    return int(digits) if digits.isdecimal() else None


def ids_look_alike(unit: str, other_unit: str) -> bool:
    """Return whether two ids differ only in ways that a file or a spreadsheet may lose."""
    return bool(_loose_spellings(unit) & _loose_spellings(other_unit))


def _loose_spellings(unit: str) -> set[str]:
    """Return an id as a heading may have it, and as a number with no idle zeros."""
    return {simplify(unit), simplify(unit.removesuffix(".0")).lstrip("0")}


def _labels_of(file_name: str) -> set[str]:
    """Return what FILE may be in `FILE:HEADING`. A zip file's name stands for all its members."""
    container = file_name.partition(":")[0]
    return {file_name, Path(file_name).name, container, Path(container).name}


def _without_taken(texts: dict[int, str], found: dict[str, list[Column]]) -> dict[int, str]:
    free = dict(texts)
    for columns in found.values():
        for column in columns:
            free.pop(column.position, None)
    return free
