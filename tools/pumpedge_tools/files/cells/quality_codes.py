"""What a quality code says of its value: that it is good, estimated or missing."""

import re
from collections.abc import Mapping

from pumpedge.core.flags import ESTIMATED, GOOD, MISSING, QUALITY

OPC_GOOD = "192"

_DBHYDRO_LETTERS = {
    "e": ESTIMATED,
    "<": ESTIMATED,
    ">": ESTIMATED,
    "m": MISSING,
    "n": MISSING,  # not processed
    "?": MISSING,  # questionable
}
# Besides plain words, these have USGS's letters, and what a pump's own status column says.
_GOOD_WORDS = (
    f"ok g a p v {OPC_GOOD} approved provisional valid normal checked measured verified "
    "on off run running stop stopped auto"
)
_ESTIMATED_WORDS = (
    "est ~ 64 estimated estimate interpolated suspect questionable doubtful substituted "
    "poor fair stale"
)
_MISSING_WORDS = (
    "*** eqp ice mnt dis ssn missing invalid error fail failed fault rejected unusable "
    "timeout offline"
)
_QUALITY_OF_WORD = {
    **_DBHYDRO_LETTERS,
    **dict.fromkeys(_GOOD_WORDS.split(), GOOD),
    **dict.fromkeys(_ESTIMATED_WORDS.split(), ESTIMATED),
    **dict.fromkeys(_MISSING_WORDS.split(), MISSING),
}
_CODE_WORD = re.compile(r"[^\s:;,/|]+")

# OPC's quality is a byte, whose top two bits decide. Its names begin with one of three words.
_QUALITY_OF_OPC_BITS = {0b00: MISSING, 0b01: ESTIMATED, 0b11: GOOD}
_QUALITY_OF_OPC_PREFIX = {"good": GOOD, "uncertain": ESTIMATED, "bad": MISSING}
_OPC_NAME = re.compile(r"(?P<prefix>(?i:good|bad|uncertain))(?![a-z])(?P<rest>.*)")


def quality_of_code(cell: str, given: Mapping[str, str], is_opc: bool) -> int | None:
    """Return GOOD, ESTIMATED or MISSING, or None if the code is not understood.

    `given` has the names of qualities by their codes, and comes first. `is_opc` says that the
    table has OPC's 192. Beside that, 0 is bad; elsewhere it may mean anything.
    """
    code = cell.strip().lower().removesuffix(".0")
    if code in given:
        return QUALITY.index(given[code])

    if is_opc and code.isdecimal() and int(code) <= 0xFF:
        return _QUALITY_OF_OPC_BITS.get(int(code) >> 6)
    for prefix, quality in _QUALITY_OF_OPC_PREFIX.items():
        if code.startswith(prefix):
            return quality

    qualities = {_QUALITY_OF_WORD.get(word) for word in _CODE_WORD.findall(code)}
    if MISSING in qualities:
        return MISSING
    if None in qualities:
        return None
    return ESTIMATED if ESTIMATED in qualities else GOOD


def qualities_in_dbhydro_code(cell: str) -> set[int]:
    """Return the qualities that a code's letters stand for. Other letters are only remarks."""
    return {_DBHYDRO_LETTERS[letter] for letter in cell.lower() if letter in _DBHYDRO_LETTERS}


def are_opc_names(cells: list[str]) -> bool:
    """Return whether all are OPC's words or names, such as BadNoCommunication.

    One at least must be more than `Bad` with something after it, as a place like Bad Ems is.
    """
    has_sure_name = False
    for cell in cells:
        if not cell.strip():
            continue
        name = _OPC_NAME.match(cell.strip())
        if name is None:
            return False
        if name["prefix"].lower() != "bad" or not name["rest"]:
            has_sure_name = True
    return has_sure_name
