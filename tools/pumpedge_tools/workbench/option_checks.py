"""Checks of the plain arguments that the workbench's functions take.

Each check returns its argument in the one form that the workbench uses, or raises a UserError that
names the keyword.
"""

from collections.abc import Iterable
from datetime import date
from numbers import Real
from pathlib import Path

from pumpedge.errors import UserError
from pumpedge.text.times import parse_date
from pumpedge_tools.workbench.bands import Bands

Files = str | Path | Iterable[str | Path]

_HIGHEST_DESIGN_SPEED = 1e12


def checked_files(files: Files) -> list[str | Path]:
    """Return one file, or several, as a list. Text stays text, since it may be an archive's URL."""
    if isinstance(files, str | Path):
        return [files]

    if isinstance(files, Iterable):
        listed = list(files)
        if all(isinstance(file, str | Path) for file in listed):
            return listed
    raise UserError(f"files must be a path or a list of paths, and not this {type(files).__name__}")


def checked_paths(files: Files) -> list[Path]:
    """Return one file, or several, as a list of paths."""
    return [Path(file) for file in checked_files(files)]


def checked_date(keyword: str, day: date | str | None) -> date | None:
    """Return a date that was given as one, or as text such as 2004-03-01."""
    if day is None:
        return None
    try:
        return parse_date(str(day))
    except ValueError as error:
        raise UserError(f"{keyword}: {error}") from None


def checked_bands(keyword: str, edges: Iterable[float] | None) -> Bands | None:
    """Return the bands between the given edges, or None if none are given."""
    if edges is None:
        return None
    try:
        return Bands.between(edges)
    except ValueError as error:
        raise UserError(f"{keyword}: {error}") from None


def checked_design_speed(speed: object) -> float | None:
    """Return a speed above 0 as a float, or None if none is given."""
    if speed is None:
        return None
    if isinstance(speed, Real) and 0 < float(speed) < _HIGHEST_DESIGN_SPEED:
        return float(speed)
    raise UserError(f"design_speed: {speed!r} is not a number above 0")


def checked_exclusions(exclude: str | int | Iterable[str | int]) -> list[str]:
    """Return one gauging's line or time, or those of several, as a list of text."""
    if isinstance(exclude, str) or not isinstance(exclude, Iterable):
        return [str(exclude)]
    return [str(label) for label in exclude]
