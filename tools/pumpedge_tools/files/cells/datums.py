"""The names of vertical datums, as they appear in headings, titles and units of measure."""

import re

_DATUM = re.compile(
    # It starts a word, or is joined to a unit of length, as in mNAP.
    r"(?:(?<![a-z])|(?<=\bm)|(?<=_m)|(?<=\b[cm]m)|(?<=\bft))"
    r"(?:"
    r"(?P<american>ngvd|navd)[\W_]*(?:19)?(?:29|88)?"
    r"|(?P<other>nap|taw|nhn|aod|odn|ahd|ngf|mllw|n2000|n60|rh2000|igld ?\d*|cgvd ?\d*"
    r"|a?msl|a\.?s\.?l|(?-i:NN|OD))(?![a-z])"
    r")",
    re.IGNORECASE,
)
_ABBREVIATIONS = {
    "north american vertical datum": "NAVD",
    "national geodetic vertical datum": "NGVD",
    "ordnance datum": "ODN",
    "australian height datum": "AHD",
    "normaal amsterdams peil": "NAP",
}
_STANDARD_NAMES = {
    "NGVD": "NGVD29",
    "NAVD": "NAVD88",
    "AMSL": "MSL",
    "ASL": "MSL",
    "AOD": "OD",
    "ODN": "OD",
}


def datums_in(text: str) -> tuple[str, ...]:
    """Return the standard name of each vertical datum that a text names, in alphabetical order."""
    for full_name, abbreviation in _ABBREVIATIONS.items():
        text = re.sub(full_name, f" {abbreviation} ", text, flags=re.IGNORECASE)

    datums = set()
    for match in _DATUM.finditer(text):
        spelling = re.sub(r"\W", "", match["american"] or match["other"]).upper()
        datums.add(_STANDARD_NAMES.get(spelling, spelling))

    # Older notes call NGVD29 and others by this name too, so it counts only when it is alone.
    if not datums and "mean sea level" in text.lower():
        datums.add("MSL")
    return tuple(sorted(datums))


def describe_datums(datums: tuple[str, ...]) -> str:
    """Return them as a message gives them, such as `NAVD88 or NGVD29`."""
    return " or ".join(datums)


def without_datums(text: str, replacement: str = " ") -> str:
    """Return the text with each datum's abbreviation replaced."""
    return _DATUM.sub(replacement, text)
