"""Text as words, so that headings and tags are compared without letter case or punctuation."""

import re
import unicodedata
from functools import lru_cache

_WORD = re.compile(
    r"(?:m3|ft3|l|gal|mgal|ml|ft|m)/[a-z]+"  # A unit of flow is one word,
    r"|(?:1|r|u|tr|rev)/min"  # and so is a unit of speed.
    r"|[^\W_]+"
    r"|[%#]"
)
_SPACE_NOT_BETWEEN_DIGITS = re.compile(r"(?<!\d) | (?!\d)")


def split_words(text: str) -> list[str]:
    """Return the words in lower case, with `m³/s` and `m^3/s` as `m3/s`."""
    text = unicodedata.normalize("NFKC", text).casefold()
    text = text.replace("^", "").replace("cubic feet per second", "cfs")
    return _WORD.findall(text)


@lru_cache(4096)
def simplify(text: str) -> str:
    """Return the words run together, so that `Speed 1`, `speed_1` and `SPEED1` are the same.

    Two numbers stay apart, so that `1.2` is not `12`.
    """
    return _SPACE_NOT_BETWEEN_DIGITS.sub("", " ".join(split_words(text)))
