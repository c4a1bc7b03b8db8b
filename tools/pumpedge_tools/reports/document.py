"""The parts of a report, and how they and their figures are written as text."""

import json
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from pumpedge.text.tables import aligned

_TEXT_WIDTH = 96  # characters, before a section's indent
_INDENT = "  "


class ReportTable(NamedTuple):
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    alignment: str  # for each column, < for words or > for numbers


class Picture(NamedTuple):
    description: str  # for a reader who cannot see it
    svg: bytes


class Section(NamedTuple):
    """One with nothing but a title is not shown. Only a page shows `code` and `pictures`."""

    title: str
    paragraphs: Sequence[str] = ()
    table: ReportTable | None = None
    code: str = ""
    pictures: Sequence[Picture] = ()


def signed(value: float | None) -> str:
    """Return a figure with its sign and two decimals, or nothing if it is unknown."""
    return "" if value is None else f"{value:+.2f}"


def band_text(edges: Sequence[float]) -> str:
    """Return a band as "5.7 to 8.3", or as one figure if both edges read the same."""
    low, high = (f"{edge:.4g}" for edge in edges)
    return low if low == high else f"{low} to {high}"


def as_json(result: Mapping[str, object]) -> str:
    """Return a result as `--json` prints it."""
    return json.dumps(result, indent=2, allow_nan=False)


def as_text(sections: Iterable[Section]) -> str:
    """Return the sections' paragraphs and tables as plain text, each indented under its title."""
    texts = []
    for section in sections:
        blocks = [
            textwrap.fill(paragraph, _TEXT_WIDTH, subsequent_indent=_INDENT)
            for paragraph in section.paragraphs
        ]
        table = section.table
        if table is not None:
            blocks.append(aligned([table.headings, *table.rows], table.alignment))

        if blocks:
            body = textwrap.indent("\n".join(blocks), _INDENT)
            texts.append(f"{section.title}\n{body}")
    return "\n\n".join(texts)
