"""The centre file: groups, alarms and where to notify."""

import re
from pathlib import Path
from typing import Any, NamedTuple

from pumpedge.core.flags import NAMES
from pumpedge.errors import UserError
from pumpedge.history.periods import CONFLICT, DUPLICATE, FELL, UNDATED
from pumpedge.station.files import read_document
from pumpedge.station.schema import (
    REQUIRED,
    BadSetting,
    identifier,
    list_of,
    number,
    suggestion,
    table,
    text,
)

LEVELS = ("headwater", "tailwater", "head", "discharge")
_WHEN = (
    *LEVELS,
    "offline",
    "missing",
    *NAMES,
    CONFLICT,
    DUPLICATE,
    FELL,
    UNDATED,
    "time_corrected",
)


class Group(NamedTuple):
    name: str
    stations: list[str]


class Rule(NamedTuple):
    name: str
    when: str
    stations: list[str] | None = None  # None: all
    above: float | None = None
    below: float | None = None
    clear: float | None = None
    seconds: float = 0

    def covers(self, station: str) -> bool:
        return self.stations is None or station in self.stations


class Centre(NamedTuple):
    groups: list[Group]
    rules: list[Rule]
    urls_file: Path | None


NO_CENTRE = Centre([], [], None)


def _name(value: Any) -> str:
    if len(name := text(value).strip()) > 80 or not re.search(r"\w", name):
        raise ValueError("must be up to 80 characters, with a letter or a digit")
    return name


def _when(value: Any) -> str:
    if value not in _WHEN:
        raise ValueError(f"{value!r} is not known; {suggestion(str(value), _WHEN)}")
    return str(value)


def _stations(value: Any) -> list[str]:
    names: list[str] = list_of(identifier, 1, 1000)(value)
    if twice := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"{twice[0]} is listed twice")
    return names


def _group(value: Any) -> Group:
    group = Group(**table({"name": (_name, REQUIRED), "stations": (_stations, REQUIRED)})(value))
    if re.search(r"[/\\]", group.name):
        raise BadSetting("cannot hold a slash, since it is part of an address", "name")
    return group


def _rule(value: Any) -> Rule:
    limits = dict.fromkeys(("above", "below", "clear"), (number(), None))
    keys = {"name": (_name, REQUIRED), "when": (_when, REQUIRED), "stations": (_stations, None)}
    rule = Rule(**table({**keys, **limits, "seconds": (number(0, 86400), 0)})(value))
    if rule.when not in LEVELS:
        if given := [key for key in limits if key in value]:
            raise BadSetting(f"applies only to {', '.join(LEVELS)}", given[0])
    elif (rule.above is None) == (rule.below is None):
        raise BadSetting("needs either `above` or `below`", "when")
    elif rule.clear is not None:
        if rule.above is not None and rule.clear > rule.above:
            raise BadSetting("must not be over `above`", "clear")
        if rule.below is not None and rule.clear < rule.below:
            raise BadSetting("must not be under `below`", "clear")
    return rule


_KEYS = table(
    {
        "group": (list_of(_group, 0, 200), []),
        "alarm": (list_of(_rule, 0, 2000), []),
        "notify": (table({"urls_file": (text, REQUIRED)}), None),
    }
)


def _check_names(groups: list[Group], rules: list[Rule]) -> None:
    for i, group in enumerate(groups):
        if any(other.name == group.name for other in groups[:i]):
            raise BadSetting("an earlier group has this name", "group", i, "name")
    for i, rule in enumerate(rules):  # Stations may each have their own level under one name.
        for other in rules[:i]:
            if other.name == rule.name and (
                not rule.stations or any(map(other.covers, rule.stations))
            ):
                raise BadSetting(
                    "an earlier alarm of that station has this name", "alarm", i, "name"
                )


def load_centre(path: Path) -> Centre:
    try:
        content = _KEYS(read_document(path))
        _check_names(content["group"], content["alarm"])
    except OSError as error:
        raise UserError(f"{path}: {error.strerror}") from None
    except BadSetting as error:
        raise UserError(f"{path}: {error}") from None
    urls_file = content["notify"] and path.parent / content["notify"]["urls_file"]
    return Centre(content["group"], content["alarm"], urls_file)
