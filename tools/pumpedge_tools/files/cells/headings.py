"""What a column's heading says: a name, and perhaps a unit of measure, a datum or a time zone.

A word that looks like a unit of measure is kept as one even when it is not known, so that its
column is refused, and is not read in the wrong unit.
"""

import re
from collections.abc import Container
from functools import lru_cache
from typing import NamedTuple

from pumpedge_tools.files.cells.datums import datums_in, without_datums
from pumpedge_tools.files.cells.uoms import UOMS, uom_in
from pumpedge_tools.files.cells.words import simplify, split_words

_BRACKETS = re.compile(r"\((?!\d+\)).*?\)|\[(?!\d+\]).*?\]")  # RPM(1) keeps its number.

# In brackets, anything short or like a unit of measure is taken for one, unless it is a remark.
_LIKE_A_UOM = re.compile(
    r"[/°'\"²³]|\d|^\W*\w{1,4}\W*$|met[er]|bar|pascal|yard|volt|amp|pie[ds]|gal|lit|cubic"
)
_REMARK = re.compile(
    r"avg|ave|mean|min|max|raw|inst|smp|last|up|down|us|ds|out|[ht]w|[a-z]{0,2}\d+|ts|rn|"
    r"adcp|meas|calc|obs|pv|[nqh]"
)
# Outside brackets, only these count besides the known units and the words with a slash.
_UNCONVERTED_UOMS = {
    *("mbar", "hpa", "pa", "mpa", "psia", "mmhg", "inhg"),
    *("dm", "yd", "ma", "mv", "counts"),
}
_JOINED_UOM = re.compile(  # as in LevelFeet
    r"(?<=[a-z])(M|(?:(?:Centi|Milli)[Mm]|M)et(?:er|re)s|Ft|Feet|Cm|Mm|Inches)$"
)

_ZONE = re.compile(
    # A usual name, perhaps with an offset, may stand anywhere.
    r"(?<![A-Za-z])(?:(?i:utc|gmt|est|edt)|(?:[CMPHAN]|AK)[SD]T)(?![A-Za-z])"
    r"(?:\s*[+-]\d\d?:?(?:\d\d)?)?"
    # Any other name, or an offset alone, must fill its brackets.
    r"|(?<=[(\[])(?:[A-Z]{2,3}T|[+-]\d\d:?\d\d)(?=[)\]])"
)


class Heading(NamedTuple):
    text: str
    key: str  # the name alone, simplified
    uom: str | None = None
    datums: tuple[str, ...] = ()  # A title may name several, and leave open which is meant.
    zone: str | None = None


@lru_cache(4096)
def parse_heading(text: str) -> Heading:
    """Return what a heading such as `HW (ft NGVD29)`, `tw_ft` or `Time (GMT-5)` says."""
    rest = without_datums(text)
    uom = _uom_in_brackets(rest)

    words = split_words(_ZONE.sub(" ", without_brackets(rest)))
    last_word = words[-1] if len(words) > 1 else ""
    if last_word in UOMS:
        uom = uom or UOMS[last_word]
        words.pop()
    elif last_word in _UNCONVERTED_UOMS or "/" in last_word:
        uom = uom or last_word
    elif joined := _JOINED_UOM.search(text.strip()):
        uom = uom or UOMS[joined[0].lower()]

    return Heading(text.strip(), simplify(" ".join(words)), uom, datums_in(text), zone_in(text))


def parse_known_heading(text: str, keys: Container[str]) -> Heading | None:
    """Read a heading whose name is one of `keys`. Returns None if it is none of them.

    The name is kept whole, though part of it may look like a unit of measure, a datum or a zone,
    as a pump's id does in `speed_m` or `Speed EST (rpm)`.
    """
    words = split_words(without_brackets(text))
    after_name = _BRACKETS.findall(text)
    if simplify(" ".join(words)) not in keys and words and words[-1] in UOMS:
        after_name.append(words.pop())

    key = simplify(" ".join(words))
    if key not in keys:
        return None
    under_another_name = parse_heading(" ".join(["name", *after_name]))
    return under_another_name._replace(text=text.strip(), key=key)


def without_brackets(text: str) -> str:
    """Return the text with a space in place of each part in brackets."""
    return _BRACKETS.sub(" ", text)


def zone_in(text: str) -> str | None:
    """Return the first time zone that a text names, as it is spelt there."""
    match = _ZONE.search(text.replace("−", "-"))
    return match[0] if match else None


def _uom_in_brackets(text: str) -> str | None:
    """Return the first known unit of measure in brackets, or else the first likely one."""
    for bracketed in _BRACKETS.findall(text):
        if uom := uom_in(bracketed):
            return uom

    for bracketed in _BRACKETS.findall(_ZONE.sub("", text)):
        inside: str = bracketed[1:-1].strip()
        if _LIKE_A_UOM.search(inside.lower()) and not _REMARK.fullmatch(inside.lower()):
            return inside
    return None
