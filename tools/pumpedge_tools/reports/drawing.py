"""The look that all plots share, and the making of a picture with matplotlib."""

import io
from collections.abc import Callable
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from pumpedge_tools.reports.document import Picture

# People who are colour-blind can tell these apart.
BLUE = "#0072b2"
ORANGE = "#e69f00"
RED = "#d55e00"
GREY = "#666666"

MANY_POINTS = 400  # More than these are drawn small, and as a bitmap.
ABOVE_LINES = 3  # the `zorder` of points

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


def draw_picture(description: str, draw: Callable[[Figure], None], height_inches: float) -> Picture:
    """Hand `draw` an empty figure as wide as the page, and return what it drew."""
    svg = io.BytesIO()
    with matplotlib.rc_context(_STYLE):
        size = (_WIDTH_INCHES, height_inches)
        figure = Figure(size, dpi=_BITMAP_DOTS_PER_INCH, layout="constrained")
        draw(figure)
        figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None})
    return Picture(description, svg.getvalue())
