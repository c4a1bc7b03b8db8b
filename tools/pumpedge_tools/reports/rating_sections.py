"""Each rating in full, as a signed report needs it: its equation, and a table of its discharge."""

import math

from pumpedge.core.formulas import unit_discharge
from pumpedge.station.settings import Rating
from pumpedge.text.tables import figure
from pumpedge_tools.files.gaugings import Gauging
from pumpedge_tools.reports.document import ReportTable, Section
from pumpedge_tools.workbench.rating_set import RatingSet, SisterUnits, name_units
from pumpedge_tools.workbench.suspects import SUSPECT_SPEED_RATIO

_POLYNOMIAL = "Q is a cubic in X = H/head_factor and Y = (N − min_speed)/speed_factor"
_EQUATION_OF_CASE = {
    2: _POLYNOMIAL,
    3: "Q is linear in N between two cubics in H·(Nx/N)², one at each speed Nx",
    4: _POLYNOMIAL,
    8: "Q = r·(A + B·(H/r²)^C), with r = N/N0",
}
_SYMBOL_OF_KEY = {"design_speed": "N0", "a": "A", "b": "B", "c": "C"}
_KEYS_NOT_IN_EQUATION = (
    "units",
    "case",
    "effective",
    "head_range",
    "speed_range",
    "uncertainty_percent",
)

_MOST_HEAD_STEPS = 8
_MOST_SPEED_STEPS = 6
_NARROWEST_STEPPED_RANGE = 1e-3  # of the range's upper end
_DISCHARGE_FIGURES = 4  # significant figures of the largest gauged discharge


def rating_sections(ratings: RatingSet, gaugings: list[Gauging]) -> list[Section]:
    """Return a section for each rating whose units were gauged."""
    flow_uom = ratings.settings["station"]["flow_uom"]
    symbols = f"Q is one unit's discharge in {flow_uom}, at head H and speed N."

    sections = []
    for sisters, rating in ratings.by_sisters.items():
        their_gaugings = ratings.gaugings_of(sisters, gaugings)
        if their_gaugings:
            title = f"The rating of {name_units(sisters)}"
            table = _discharge_table(ratings, sisters, their_gaugings)
            sections.append(Section(title, [symbols], table, code=_equation(rating)))
    return sections


def _equation(rating: Rating) -> str:
    """Return a rating's equation on one line, and its coefficients on the next."""
    coefficients = []
    for key, value in rating.items():
        if key not in _KEYS_NOT_IN_EQUATION and value is not None:
            coefficients.append(f"{_SYMBOL_OF_KEY.get(key, key)} = {value}")

    case = rating["case"]
    return f"Case {case}: {_EQUATION_OF_CASE[case]}\n{', '.join(coefficients)}"


def _discharge_table(
    ratings: RatingSet, sisters: SisterUnits, gaugings: list[Gauging]
) -> ReportTable:
    """Return one unit's discharge, at round heads and speeds that span those gauged."""
    rating = ratings.by_sisters[sisters]
    gauged_heads = [ratings.head(gauging, rating) for gauging in gaugings]
    heads = _round_steps(gauged_heads, _MOST_HEAD_STEPS)

    design_speed = rating["design_speed"]
    gauged_speeds = [ratings.mean_speed(sisters, gauging) for gauging in gaugings]
    likely = [speed for speed in gauged_speeds if speed <= SUSPECT_SPEED_RATIO * design_speed]
    steps = _round_steps(likely or [design_speed], _MOST_SPEED_STEPS)
    speeds = [speed for speed in steps if speed > 0]

    largest_discharge = max(gauging.discharge for gauging in gaugings)
    whole_digits = len(str(int(largest_discharge)))
    decimals = max(0, _DISCHARGE_FIGURES - whole_digits)

    rows = []
    for head in heads:
        cells = [f"{head:g}"]
        for speed in speeds:
            discharge = max(0.0, unit_discharge(rating, speed, max(head, 0)))
            cells.append(figure(discharge, decimals))
        rows.append(cells)

    headings = [f"H, {ratings.settings['station']['length_uom']}"]
    headings += [f"N = {speed:g}" for speed in speeds]
    return ReportTable(headings, rows, ">" * len(headings))


def _round_steps(values: list[float], most_steps: int) -> list[float]:
    """Return round figures that span the values, in steps of 1, 2 or 5 times a power of ten."""
    low = min(values)
    high = max(values)
    width = high - low
    if width == 0 or width < _NARROWEST_STEPPED_RANGE * abs(high):
        return [float(f"{high:.4g}")]

    power_of_ten = 10 ** math.floor(math.log10(width / most_steps))
    round_steps = [power_of_ten * multiple for multiple in (1, 2, 5, 10)]
    step = next(step for step in round_steps if width / step <= most_steps)

    first = math.floor(low / step)
    last = math.ceil(high / step)
    return [round(count * step, 9) for count in range(first, last + 1)]
