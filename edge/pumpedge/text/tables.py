"""Figures and tables as plain text, for people."""

from collections.abc import Iterable, Sequence


def figure(value: float | None, digits: int = 2) -> str:
    """Return a number with `digits` decimals, or the word "unknown" for None."""
    return "unknown" if value is None else f"{value:.{digits}f}"


def aligned(rows: Iterable[Sequence[str]], alignment: str) -> str:
    """Lay rows out in columns. `alignment` has < (left) or > (right) for each column."""
    table = list(rows)

    formats = []
    for column, side in enumerate(alignment):
        width = max(len(row[column]) for row in table)
        formats.append(f"{side}{width}")

    lines = []
    for row in table:
        cells = map(format, row, formats)
        lines.append("  ".join(cells).rstrip())
    return "\n".join(lines)
