"""A report as one HTML page that needs no other file, to be printed and signed."""

import base64
import hashlib
from collections.abc import Iterable, Sequence
from datetime import date
from html import escape
from pathlib import Path

from pumpedge import __version__
from pumpedge.errors import UserError
from pumpedge.history.locations import is_url
from pumpedge_tools.reports.document import Picture, ReportTable, Section
from pumpedge_tools.workbench.sources import without_password

_STYLE = """
body { font: 14px/1.45 system-ui, sans-serif; color: #1a1a1a; max-width: 60em; margin: 2em auto;
       padding: 0 1em }
h1 { font-size: 1.6em; margin-bottom: 0 }
h2 { font-size: 1.15em; margin: 1.6em 0 .4em; break-after: avoid }
p { margin: .3em 0 }
p:has(+ img, + pre), pre:has(+ table) { break-after: avoid }
pre + table { break-inside: avoid }
img { width: 100%; break-inside: avoid }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; margin: .5em 0 }
th, td { padding: .15em .7em; border-bottom: 1px solid #ddd; text-align: left; vertical-align: top }
th { border-color: #555 }
tr { break-inside: avoid }
.number { text-align: right }
td.number { white-space: nowrap }
pre { background: #f4f4f4; padding: .7em; white-space: pre-wrap; break-inside: avoid }
.signatures { break-inside: avoid; width: 100% }
.signatures td { height: 3.2em; vertical-align: bottom; border-color: #555 }
.about { color: #555 }
@media print { body { font-size: 9.5pt; margin: 0; max-width: none } }
"""
_SIGNATURES = """
<table class="signatures"><tr><th></th><th>name</th><th>signature</th><th>date</th></tr>
<tr><td>Prepared by</td><td></td><td></td><td></td></tr>
<tr><td>Approved by</td><td></td><td></td><td></td></tr></table>"""


def write_page(
    path: Path, title: str, input_files: Sequence[Path | str], sections: Iterable[Section]
) -> None:
    """Write the sections to `path`, followed by the inputs' checksums and room for signatures."""
    if path.suffix.lower() not in (".html", ".htm"):  # so that a slip cannot overwrite the data
        raise UserError(f"{path}: a report's name must end in .html")

    about = f"Computed by pumpedge {__version__} on {date.today()}."
    top = (
        '<!doctype html>\n<html lang="en"><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{escape(title)}</title><style>{_STYLE}</style>\n"
        f'<h1>{escape(title)}</h1><p class="about">{escape(about)}</p>\n'
    )
    all_sections = [*sections, _inputs_section(input_files)]
    body = "\n".join(_section_html(section) for section in all_sections)
    path.write_text(f"{top}{body}{_SIGNATURES}\n</html>\n", encoding="utf-8", errors="replace")


def _inputs_section(input_files: Sequence[Path | str]) -> Section:
    """Return a table of each input's name, size and checksum."""
    rows = []
    for location in map(str, input_files):
        name = Path(without_password(location)).name
        path = Path(location)
        if is_url(location) or not path.is_file():
            rows.append([name, "", "none: it is not a plain file"])
            continue

        with path.open("rb") as file:
            checksum = hashlib.file_digest(file, "sha256").hexdigest()
        rows.append([name, f"{path.stat().st_size:,}", checksum])
    return Section("Inputs", table=ReportTable(["file", "bytes", "SHA-256"], rows, "<><"))


def _section_html(section: Section) -> str:
    """Return a section's HTML, which is empty if the section has nothing but its title."""
    parts = [f"<p>{escape(paragraph)}</p>" for paragraph in section.paragraphs]
    parts += [_picture_html(picture) for picture in section.pictures]
    if section.code:
        parts.append(f"<pre>{escape(section.code)}</pre>")
    if section.table is not None:
        parts.append(_table_html(section.table))

    if not parts:
        return ""
    return "\n".join([f"<h2>{escape(section.title)}</h2>", *parts])


def _picture_html(picture: Picture) -> str:
    encoded = base64.b64encode(picture.svg).decode()
    return f'<img alt="{escape(picture.description)}" src="data:image/svg+xml;base64,{encoded}">'


def _table_html(table: ReportTable) -> str:
    headings = _row_html("th", table.headings, table.alignment)
    rows = "\n".join(_row_html("td", cells, table.alignment) for cells in table.rows)
    return f"<table><thead>{headings}</thead>\n{rows}</table>"


def _row_html(tag: str, cells: Sequence[str], alignment: str) -> str:
    parts = []
    for cell, side in zip(cells, alignment, strict=True):
        attribute = ' class="number"' if side == ">" else ""
        parts.append(f"<{tag}{attribute}>{escape(cell)}</{tag}>")
    return f"<tr>{''.join(parts)}</tr>"
