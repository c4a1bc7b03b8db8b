"""What a column's heading says: a name, and perhaps a unit of measure, a datum or a time zone."""

import re
import unicodedata
from typing import NamedTuple

_SPELLINGS = {
    "ft": "ft feet foot",
    "m": "m meter meters metre metres",
    "in": "in inch inches",
    "cm": "cm",
    "mm": "mm",
    "psi": "psi psig",
    "kPa": "kpa",
    "bar": "bar",
    "cfs": "cfs ft3/s ft3s cusecs",
    "mgd": "mgd mgal/d",
    "gpm": "gpm gal/min",
    "m3/s": "m3/s m3s cms cumecs",
    "m3/h": "m3/h m3h m3/hr",
    "l/s": "l/s lps",
    "rpm": "rpm",
    "Hz": "hz",
    "%": "% pct percent",
}
UOMS = {word: uom for uom, words in _SPELLINGS.items() for word in words.split()}
_DATUM = re.compile(r"(?<![a-z])(ngvd|navd)[\W_]*(?:19)?(?:29|88)?", re.I)
_BRACKETS = re.compile(r"\((?!\d+\)).*?\)|\[(?!\d+\]).*?\]")  # RPM(1) keeps its number.
_ZONE = re.compile(
    r"(?<![A-Za-z])(?i:utc|gmt|est|edt)(?![A-Za-z])(\s*[+-]\d\d?:?(\d\d)?)?"
    r"|(?<=[(\[])([A-Z]{2,3}T|[+-]\d\d:?\d\d)(?=[)\]])"
)
_IN_UOM = re.compile(r"\b(?:stages?|levels?|elevations?) (?:\w+ )?in (\w+)", re.I)
_WORD = re.compile(r"(?:m3|ft3|l|gal|mgal)/\w+|[^\W_]+|[%#]")


class Heading(NamedTuple):
    text: str
    key: str  # the name alone, as `plain` gives it
    uom: str | None
    datum: str | None
    zone: str | None


def _words(text: str) -> list[str]:
    return _WORD.findall(unicodedata.normalize("NFKC", text).casefold().replace("^", ""))


def plain(text: str) -> str:
    """Without letter case or punctuation, so that `Speed 1`, `speed_1` and `SPEED1` are one."""
    return re.sub(r"(?<!\d) | (?!\d)", "", " ".join(_words(text)))


def datum_in(text: str) -> str | None:
    match = _DATUM.search(text)
    return {"ngvd": "NGVD29", "navd": "NAVD88"}[match[1].lower()] if match else None


def uom_in(text: str) -> str | None:
    """The unit of measure in a cell that holds little else, such as `ft NGVD29`."""
    words = _words(_DATUM.sub(" ", text))
    found = [UOMS[word] for word in words if word in UOMS]
    return found[-1] if found and len(words) <= 3 else None  # the last, as in `(in feet)`


def zone_in(text: str) -> str | None:
    match = _ZONE.search(text.replace("−", "-"))
    return match[0] if match else None


def stage_uom_in(title: str) -> str | None:
    """As in `All stages in metres`."""
    match = _IN_UOM.search(title)
    return UOMS.get(match[1].lower()) if match else None


def declared_uom(cell: str) -> str | None:
    """From a cell that is meant for a unit of measure. One that is not known is kept as it is."""
    return uom_in(cell) or _DATUM.sub("", cell).strip("()[] -") or None


def parse_heading(text: str) -> Heading:
    bare = _DATUM.sub(" ", text)
    uom = next(filter(None, map(uom_in, _BRACKETS.findall(bare))), None)
    words = _words(_ZONE.sub(" ", _BRACKETS.sub(" ", bare)))
    if len(words) > 1 and words[-1] in UOMS:
        uom = uom or UOMS[words[-1]]
        words.pop()
    return Heading(text.strip(), plain(" ".join(words)), uom, datum_in(text), zone_in(text))
