"""A small vocabulary for saying what a TOML table may hold.

A check takes a value and returns it cleaned, or raises ValueError with the cause. The functions
that return a `Check` make one from its limits. The others are checks themselves.
"""

import math
import re
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from pumpedge.station.settings import Document

Check = Callable[[Any], Any]
Place = tuple[str | int, ...]  # the keys and list positions that lead to a value in a file

_LARGEST_NUMBER = 1e12
_SMALLEST_POSITIVE = 1e-12
_LONGEST_TEXT = 1024
# Control characters, line breaks, marks that reverse the writing's direction, and surrogates.
_UNPRINTABLE = "[\0-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]"
_IDENTIFIER = r"\w([\w .-]{0,30}\w)?"


class Key(NamedTuple):
    """What one key of a table may hold. A default other than None goes through the check too."""

    check: Check
    default: Any = None
    required: bool = False


Keys = dict[str, Key]


class BadSetting(ValueError):
    """A cause, with the path of keys and list positions that leads to it."""

    def __init__(self, cause: str, *path: str | int) -> None:
        super().__init__(cause)
        self.cause = cause
        self.path = path

    def __str__(self) -> str:
        return f"{place_text(self.path)}: {self.cause}"


def place_text(place: Place) -> str:
    """Write a place as messages give it, such as `unit[2].speed`. Lists count from 1 there."""
    written = ""
    for step in place:
        if isinstance(step, int):
            written += f"[{step + 1}]"
        else:
            written += f".{step}"
    return written.removeprefix(".")


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return the end of a message about an unknown word: the nearest choice, or else all."""
    from difflib import get_close_matches  # A file with no mistake is spared the import.

    choices = {choice.lower(): choice for choice in known}
    if nearest := get_close_matches(word.lower(), choices, n=1):
        return f"did you mean {choices[nearest[0]]}?"
    return "the choices are " + ", ".join(choices.values())


def _check_at(step: str | int, check: Check, value: Any) -> Any:
    """Check the value under a key or at a list position, and add that to any error's path."""
    try:
        return check(value)
    except BadSetting as error:
        raise BadSetting(error.cause, step, *error.path) from None
    except ValueError as error:
        raise BadSetting(str(error), step) from None


def table(keys: Keys) -> Check:
    """Accept a table with these keys and no others, and fill in the defaults."""

    def check(value: Any) -> Document:
        if not isinstance(value, dict):
            raise ValueError("must be a table")
        for name in value:
            if name not in keys:
                raise BadSetting(f"unknown key; {suggestion(name, keys)}", name)

        cleaned = {}
        for name, key in keys.items():
            if key.required and name not in value:
                raise BadSetting("is required", name)
            given = value.get(name, key.default)
            cleaned[name] = None if given is None else _check_at(name, key.check, given)
        return cleaned

    return check


def named(check_each: Check, most: int) -> Check:
    """Accept up to `most` tables under names of the user's choice, as in [bus.NAME]."""

    def check(value: Any) -> Document:
        if not isinstance(value, dict) or not 1 <= len(value) <= most:
            raise ValueError(f"must hold 1 to {most} named tables")
        return {
            identifier(name): _check_at(name, check_each, content)
            for name, content in value.items()
        }

    return check


def list_of(check_each: Check, fewest: int, most: int) -> Check:
    """Accept a list of `fewest` to `most` entries, each of which passes `check_each`."""

    def check(value: Any) -> list[Any]:
        if isinstance(value, dict):
            raise ValueError("must be a list of tables, each headed with double brackets")
        if not isinstance(value, list) or not fewest <= len(value) <= most:
            count = fewest if fewest == most else f"{fewest} to {most}"
            raise ValueError(f"must be a list of {count} entries")
        return [_check_at(index, check_each, entry) for index, entry in enumerate(value)]

    return check


def number(low: float = -_LARGEST_NUMBER, high: float = _LARGEST_NUMBER, why: str = "") -> Check:
    """Accept a number from `low` to `high`. `why` explains those limits in the message."""

    def check(value: Any) -> float:
        if isinstance(value, bool) or not isinstance(value, int | float):
            raise ValueError(f"must be a number, without quotes, not {value!r}")
        if low <= value <= high:
            return value

        if isinstance(value, float) and not math.isfinite(value):
            limit = "finite"
        elif value > high:
            limit = f"at most {high:g}"
        else:
            limit = f"at least {low:g}"

        cause = f"must be {limit}, not {value}"
        if why:
            cause += f": {why}"
        raise ValueError(cause)

    return check


def positive(value: Any) -> float:
    """Accept a number above 0 that is large enough to divide by."""
    checked: float = number()(value)
    if checked < _SMALLEST_POSITIVE:
        raise ValueError(f"must be above 0, not {value}")
    return checked


def integer(low: int, high: int) -> Check:
    """Accept a whole number from `low` to `high`, but not `true` or `false`."""

    def check(value: Any) -> int:
        if type(value) is not int or not low <= value <= high:
            raise ValueError(f"must be a whole number from {low} to {high}, not {value!r}")
        return value

    return check


def interval(value: Any) -> list[float]:
    """Accept two numbers, as [lowest, highest]."""
    low, high = list_of(number(), 2, 2)(value)
    if low > high:
        raise ValueError(f"must be [lowest, highest], not {value}")
    return [low, high]


def boolean(value: Any) -> bool:
    if not isinstance(value, bool):
        raise ValueError(f"must be true or false, without quotes, not {value!r}")
    return value


def text(value: Any) -> str:
    """Accept one line of text that is safe to print."""
    if not isinstance(value, str) or not 0 < len(value) <= _LONGEST_TEXT:
        raise ValueError(f"must be text in quotes, of 1 to {_LONGEST_TEXT:,} characters")
    if unprintable := re.search(_UNPRINTABLE, value):
        raise ValueError(f"must be one line of text, and cannot hold {unprintable.group()!a}")
    return value


def identifier(value: Any) -> str:
    """Accept a name that is safe as a topic level, a file name and a spreadsheet cell."""
    name = str(value) if type(value) is int else value
    if not isinstance(name, str) or not re.fullmatch(_IDENTIFIER, name):
        raise ValueError(
            f"{value!r} cannot be an id: use up to 32 letters and digits, "
            "with _ . - or spaces between them"
        )
    return name


def one_of(choices: Iterable[str]) -> Check:
    """Accept one of these words, in any letter case, and return it as it is spelt here.

    The message suggests no nearest word, because "mbar" is no slip for "bar".
    """
    spellings = {choice.lower(): choice for choice in choices}

    def check(value: Any) -> str:
        word = str(value).strip().lower()
        if word not in spellings:
            known = ", ".join(spellings.values())
            raise ValueError(f"{value!r} is not known; the choices are {known}")
        return spellings[word]

    return check
