"""The options for reading files as keyword arguments, named as on the command line.

`options_from_keywords` checks them, and turns them into the `FileOptions` that the readers take.
"""

import re
from collections.abc import Collection, Iterable, Mapping
from datetime import tzinfo
from pathlib import Path
from typing import TypedDict, Unpack, get_args

from pumpedge.core.flags import QUALITY
from pumpedge.errors import UserError
from pumpedge.station.keys import DATE_ORDERS
from pumpedge.station.schema import suggestion
from pumpedge.station.settings import STAGES
from pumpedge.text.times import parse_zone
from pumpedge_tools.files.cells.uoms import UOMS
from pumpedge_tools.files.options import BOTH_STAGES, FileOptions, RowKind

_HOUR_SECONDS = 3600

DECIMAL_MARKS = {"point": ".", "comma": ","}
ROW_KINDS = get_args(RowKind)
LARGEST_DATUM_SHIFT = 1e5  # in the station's unit of length
DEFAULT_MAX_GAP_HOURS = FileOptions.max_gap_seconds / _HOUR_SECONDS
DEFAULT_MAX_HOLD_HOURS = FileOptions.max_hold_seconds / _HOUR_SECONDS


class FileKeywords(TypedDict, total=False):
    """docs/files.md says what each of these options settles."""

    # Such as {"headwater": "up.csv:Level"}. A list of pairs can give one name for several files.
    column: Mapping[str, str] | Iterable[tuple[str, str]]
    quality: Mapping[str, str]  # such as {"200": "good"}
    uom: Mapping[str, str]  # such as {"headwater": "m"}
    datum_shift: Mapping[str, float] | float  # a number alone is for both stages
    date_order: str | None
    decimal: str | None  # point or comma
    time_zone: str | tzinfo | None
    rows: RowKind | None
    sheet: str | None
    stopped: Collection[str]  # units' ids
    max_gap: float  # hours
    max_hold: float  # hours


def options_from_keywords(
    paths: Iterable[str | Path] = (), **keywords: Unpack[FileKeywords]
) -> FileOptions:
    """Return the checked options. Raises UserError for one that cannot be used.

    `paths` are all the files that will be read. They tell `FILE:HEADING` from a heading that has
    a colon in it.
    """
    for keyword in keywords:
        _check_choice("options", keyword, FileKeywords.__annotations__)
    _check_choice("date_order", keywords.get("date_order"), DATE_ORDERS)
    _check_choice("decimal", keywords.get("decimal"), DECIMAL_MARKS)
    _check_choice("rows", keywords.get("rows"), ROW_KINDS)

    decimal = keywords.get("decimal")
    stopped = keywords.get("stopped", ())
    if isinstance(stopped, str):
        stopped = [stopped]  # "12" is one unit, and not units 1 and 2.
    columns, file_columns = _columns(keywords.get("column", {}), paths)

    return FileOptions(
        columns=columns,
        file_columns=file_columns,
        quality_codes=_quality_codes(keywords.get("quality", {})),
        uoms=_uoms(keywords.get("uom", {})),
        datum_shifts=_datum_shifts(keywords.get("datum_shift", {})),
        date_order=keywords.get("date_order"),
        decimal_mark=DECIMAL_MARKS[decimal] if decimal else None,
        time_zone=_time_zone(keywords.get("time_zone")),
        rows=keywords.get("rows"),
        sheet=keywords.get("sheet"),
        stopped=tuple(stopped),
        max_gap_seconds=_seconds("max_gap", keywords.get("max_gap", DEFAULT_MAX_GAP_HOURS)),
        max_hold_seconds=_seconds("max_hold", keywords.get("max_hold", DEFAULT_MAX_HOLD_HOURS)),
    )


def _check_choice(keyword: str, word: str | None, choices: Collection[str]) -> None:
    if word is not None and word not in choices:
        raise UserError(f"{keyword}: {word!r} is not known; {suggestion(word, choices)}")


def _columns(
    given: Mapping[str, str] | Iterable[tuple[str, str]], paths: Iterable[str | Path]
) -> tuple[dict[str, str], dict[tuple[str, str], str]]:
    """Return the headings that are given for any file, and those that are given for one."""
    file_names: set[str] = set()
    for path in paths:
        file_names |= {str(path), Path(path).name}

    columns = {}
    file_columns = {}
    pairs = given.items() if isinstance(given, Mapping) else given
    for name, text in pairs:
        file_name = _file_named_in(text, file_names)
        if file_name:
            file_columns[file_name, name] = text.removeprefix(f"{file_name}:")
        else:
            columns[name] = text
    return columns, file_columns


def _file_named_in(text: str, file_names: set[str]) -> str | None:
    """Return the FILE of `FILE:HEADING`, or None if the text is only a heading.

    A member of a zip file is named as `logs.zip:up.csv`.
    """
    fitting = [file_name for file_name in file_names if text.startswith(f"{file_name}:")]
    if not fitting:
        return None

    file_name = max(fitting, key=len)
    member = re.match(rf"{re.escape(file_name)}:[^:]+\.\w{{3,4}}(?=:)", text)
    return member[0] if member else file_name


def _quality_codes(given: Mapping[str, str]) -> dict[str, str]:
    for quality in given.values():
        _check_choice("quality", quality, QUALITY)
    return {code.strip().lower(): quality for code, quality in given.items()}


def _uoms(given: Mapping[str, str]) -> dict[str, str]:
    for spelling in given.values():
        if spelling.lower() not in UOMS:
            raise UserError(f"uom: {spelling!r} is not a known unit of measure")
    return {name: UOMS[spelling.lower()] for name, spelling in given.items()}


def _datum_shifts(given: Mapping[str, float] | float) -> dict[str, float]:
    shifts = dict(given) if isinstance(given, Mapping) else {BOTH_STAGES: given}
    for stage, shift in shifts.items():
        _check_choice("datum_shift", stage, (*STAGES, BOTH_STAGES))
        if not abs(shift) < LARGEST_DATUM_SHIFT:
            raise UserError(f"datum_shift: {shift!r} is not a difference between two datums")
    return shifts


def _time_zone(given: str | tzinfo | None) -> tzinfo | None:
    if not isinstance(given, str):
        return given
    try:
        return parse_zone(given.strip())
    except ValueError as error:
        raise UserError(f"time_zone: {error}") from None


def _seconds(keyword: str, hours: float) -> float:
    if not hours > 0:
        raise UserError(f"{keyword}: {hours!r} is not a number of hours above 0")
    return hours * _HOUR_SECONDS
