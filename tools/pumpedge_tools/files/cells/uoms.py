"""Units of measure, however a file spells them."""

from pumpedge_tools.files.cells.datums import without_datums
from pumpedge_tools.files.cells.words import split_words
from pumpedge_tools.files.input_kinds import QUANTITIES

# Every unit of measure in `QUANTITIES` is known by its own name, and by these.
_OTHER_SPELLINGS = {
    "ft": "feet foot fth2o ftwc",
    "m": "meter meters metre metres mh2o mwc mws mwk mca",
    "in": "inch inches inh2o inwc",
    "cm": "cmh2o centimeters centimetres",
    "mm": "mmh2o millimeters millimetres",
    "psi": "psig",
    "cfs": "ft3/s ft3s cusecs",
    "mgd": "mgal/d",
    "gpm": "gal/min",
    "m3/s": "m3s cms cumecs",
    "m3/h": "m3h m3/hr",
    "l/s": "lps",
    "rpm": "1/min r/min u/min tr/min rev/min",
    "Hz": "hertz",
    "%": "pct percent",
}
_MOST_WORDS_IN_A_UOM = 4
_SCALING_WORDS = ("acre", "per", "cubic")  # With these, `feet` is not feet.


def _index_spellings() -> dict[str, str]:
    uoms = {}
    for quantity in QUANTITIES.values():
        for uom in quantity.uoms:
            uoms[uom.lower()] = uom
            uoms |= dict.fromkeys(_OTHER_SPELLINGS.get(uom, "").split(), uom)
    return uoms


UOMS = _index_spellings()  # each unit of measure, by its spellings in lower case
KNOWN_UOMS = frozenset(UOMS.values())


def uom_in(text: str) -> str | None:
    """Return the known unit of measure in a cell that holds little else, such as `ft NGVD29`."""
    words = split_words(without_datums(text))
    if len(words) > _MOST_WORDS_IN_A_UOM:
        return None
    if any(word.isdigit() or word in _SCALING_WORDS for word in words):
        return None

    uoms = [UOMS[word] for word in words if word in UOMS]
    is_preposition = uoms == ["in"] and len(words) > 1
    if not uoms or is_preposition:
        return None
    return uoms[-1]  # the last, as in `(in feet)`


def declared_uom(cell: str) -> str | None:
    """Read a cell that is meant for a unit of measure. One that is not known is kept as it is."""
    spelling = without_datums(cell, "").strip("()[] -")
    return uom_in(cell) or spelling or None
