"""The look that all plots share, and the making of a picture with matplotlib."""

import io
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font

from pumpedge_tools.reports.document import Picture

# People who are colour-blind can tell these apart.
BLUE = "#0072b2"
ORANGE = "#e69f00"
RED = "#d55e00"
GREY = "#666666"

MANY_POINTS = 400  # More than these are drawn as a bitmap.

_ABOVE_LINES = 3  # the `zorder` of points
_WIDTH_INCHES = 9
_BITMAP_DOTS_PER_INCH = 150
_STYLE: Any = {
    "font.size": 9,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e4e4e4",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "text.parse_math": False,  # Users' text stays text.
    "svg.hashsalt": "pumpedge",  # The same plot is then the same bytes.
}


class Symbol(NamedTuple):
    """How one kind of point is drawn, and what the legend calls it."""

    label: str
    marker: str
    colour: str
    area: float  # in square points


def draw_points(
    axes: Axes, x: Sequence[Any], y: Sequence[float], symbol: Symbol, *, bitmap: bool
) -> None:
    """Draw points above any lines. As a `bitmap`, many of them take less room on the page."""
    if x:  # A kind that has no points stays out of the legend.
        axes.scatter(
            x,
            y,
            s=symbol.area,
            c=symbol.colour,
            marker=symbol.marker,
            label=symbol.label,
            zorder=_ABOVE_LINES,
            rasterized=bitmap,
        )


def draw_picture(description: str, draw: Callable[[Figure], None], height_inches: float) -> Picture:
    """Hand `draw` an empty figure as wide as the page, and return what it drew.

    The description must name any unit that the picture names, since that decides its lettering.
    """
    svg = io.BytesIO()
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        if not _is_in_font(description):
            # matplotlib would draw an empty box for each letter that it lacks, and warn of it. So
            # the text is left as text, for the browser to set in a font that has them.
            matplotlib.rcParams["svg.fonttype"] = "none"
            warnings.simplefilter("ignore", UserWarning)

        size = (_WIDTH_INCHES, height_inches)
        figure = Figure(size, dpi=_BITMAP_DOTS_PER_INCH, layout="constrained")
        draw(figure)
        figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None})
    return Picture(description, svg.getvalue())


def _is_in_font(text: str) -> bool:
    """Return whether matplotlib's font has every character of a text."""
    font = get_font(findfont(FontProperties()))
    known_codes = font.get_charmap()
    return all(ord(character) in known_codes for character in text)
