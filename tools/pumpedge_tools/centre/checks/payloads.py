"""The checks that every message must pass, and those of the values that messages share."""

import json
import re
from collections.abc import Callable
from functools import lru_cache
from typing import Any, TypeVar

from pumpedge.station.schema import identifier, number
from pumpedge.station.settings import Document

MAX_BYTES = 65536
MAX_DEPTH = 8
MAX_SEQ = 2**53  # the largest whole number that every JSON reader holds exactly

# Counting brackets is quicker than walking a message, and an ordinary record has no more than this.
_USUAL_BRACKETS = 7
_USUAL_BRACKETS_PER_UNIT = 2

Checked = TypeVar("Checked")

check_id = lru_cache(4096)(identifier)
check_uptime = number(0, 1e10)


@lru_cache(4096)
def check_word(text: str) -> str:
    """Return a name that a gateway made up, such as a stream's or a flag's, if it is plain."""
    if not re.fullmatch(r"\w[\w.-]{0,63}", text):
        raise ValueError(f"{text[:40]!r} is not a plain word")
    return text


def check_payload(
    station: str, payload: bytes, check_content: Callable[[Document], Checked]
) -> Checked:
    """Decode a message from a station's topic, and return what `check_content` makes of it.

    `check_content` may take it for granted that each key is there and each value is of the right
    kind. Where that is not so, its error becomes a ValueError here.
    """
    if len(payload) > MAX_BYTES:
        raise ValueError(f"it is over {MAX_BYTES} bytes")

    try:
        check_id(station)
        return check_content(_decode(payload.decode()))
    except KeyError as error:
        raise ValueError(f"{str(error)[:40]} is lacking or not known") from None
    except (TypeError, AttributeError, OverflowError, RecursionError):
        raise ValueError("a value is of the wrong kind") from None


def _refuse_constant(constant: str) -> None:
    raise ValueError(f"{constant} is not JSON")


_parse_json = json.JSONDecoder(parse_constant=_refuse_constant).decode


def _decode(text: str) -> Document:
    """Parse JSON, and refuse what would break some reader: deep nesting, and invalid text."""
    content: Document = _parse_json(text)

    if _has_unusually_many_brackets(text, content) and _is_nested_too_deep(content):
        raise ValueError(f"it is nested more than {MAX_DEPTH} deep")
    if "\\u" in text:
        _check_escaped_characters(content)
    return content


def _has_unusually_many_brackets(text: str, content: Document) -> bool:
    usual = _USUAL_BRACKETS
    units = content.get("units")
    if isinstance(units, dict):
        usual += _USUAL_BRACKETS_PER_UNIT * len(units)
    return text.count("{") + text.count("[") > usual


def _is_nested_too_deep(content: Document) -> bool:
    containers: list[Any] = [content]
    for _ in range(MAX_DEPTH):
        inner = []
        for container in containers:
            values = container.values() if isinstance(container, dict) else container
            inner += [value for value in values if isinstance(value, dict | list)]
        containers = inner
    return bool(containers)


def _check_escaped_characters(content: Document) -> None:
    """Refuse a NUL, and half of a surrogate pair, which raises as it is encoded."""
    encoded = json.dumps(content, ensure_ascii=False).encode()
    if b"\\u0000" in encoded:
        raise ValueError("it holds a NUL")
