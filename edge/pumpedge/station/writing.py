"""Station-file tables as TOML text. The standard library only reads TOML."""

import json
import re
from datetime import date
from typing import Any

from pumpedge.station.settings import Document

_BARE_KEY = r"[A-Za-z0-9_-]+"


def to_toml(document: Document) -> str:
    """Return a document as TOML, with inner tables inline. Keys that hold None are left out."""
    sections = []
    for name, content in document.items():
        if isinstance(content, list):
            sections += [_section(f"[[{name}]]", table) for table in content]
        else:
            sections.append(_section(f"[{name}]", content))
    return "\n\n".join(sections) + "\n"


def _section(heading: str, table: Document) -> str:
    return "\n".join([heading, *_assignments(table)])


def _assignments(table: Document) -> list[str]:
    return [
        f"{_key_text(key)} = {_value_text(value)}"
        for key, value in table.items()
        if value is not None
    ]


def _key_text(key: str) -> str:
    return key if re.fullmatch(_BARE_KEY, key) else _value_text(key)


def _value_text(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(_assignments(value)) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_value_text, value)) + "]"
    if isinstance(value, date):
        return value.isoformat()
    return json.dumps(value, ensure_ascii=False)  # TOML writes the rest as JSON does.
