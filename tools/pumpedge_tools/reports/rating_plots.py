"""Plots of ratings beside their gaugings: each rating's curve, and the errors of them all."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pumpedge.core.formulas import unit_discharge
from pumpedge.station.settings import Rating
from pumpedge_tools.files.gaugings import Gauging
from pumpedge_tools.reports.document import Section
from pumpedge_tools.reports.drawing import (
    BLUE,
    GREY,
    MANY_POINTS,
    ORANGE,
    RED,
    Symbol,
    draw_picture,
    draw_points,
)
from pumpedge_tools.workbench.error_statistics import student_t95
from pumpedge_tools.workbench.fitting.model import PARAMETERS_PER_CURVE, Array
from pumpedge_tools.workbench.rating_set import RatingSet, SisterUnits, name_units
from pumpedge_tools.workbench.results import ListedGauging, RatingEvidence

_LOWEST_HEAD = 1e-9  # The confidence band takes the head's logarithm, so a curve starts above 0.
_HEAD_AXIS_MARGIN = 1.15  # times the highest gauged head
_POINTS_ON_CURVE = 150
_ASSUMED_UNCERTAINTY_PERCENT = 5  # at 95 %, of a rating or a gauging that states none
_SIGMAS_AT_95_PERCENT = 2
_FEWEST_DEGREES_OF_FREEDOM = 2
_LIGHT_GREY = "#aaaaaa"


_GAUGING = Symbol("gauging", "o", "black", area=14)
_MIXED_GAUGING = Symbol("share of a mixed gauging", "s", GREY, area=14)
_MAKERS_POINT = Symbol("maker's curve", "^", ORANGE, area=14)
_SUSPECT = Symbol("suspect", "x", RED, area=35)
_SHRINKAGE_OF_MANY = 3 / 14  # of a symbol's area, so that many points do not hide the curve


class _Dot(NamedTuple):
    """A gauging, at its place on a plot."""

    x: Any  # a number, or a time
    y: float
    gauging: Gauging


class RatingPlots:
    """The plots of `ratings`. The `listing` says which of the gaugings are suspect.

    After a calibration, `present` has the ratings to compare with, and `evidence` says how well the
    new ones are determined.
    """

    def __init__(
        self,
        gaugings: list[Gauging],
        listing: list[ListedGauging],
        ratings: RatingSet,
        *,
        present: RatingSet | None = None,
        evidence: Sequence[RatingEvidence] = (),
    ) -> None:
        self._gaugings = gaugings
        self._ratings = ratings
        self._present = present
        self._station = ratings.settings["station"]
        self._evidence = {tuple(of_rating["units"]): of_rating for of_rating in evidence}
        self._suspect_places = {(row["file"], row["line"]) for row in listing if row["suspect"]}

    def sections(self) -> list[Section]:
        """Return a section with the curve of each gauged rating, and one with the errors."""
        curves = []
        for sisters in self._ratings.by_sisters:
            if self._ratings.gaugings_of(sisters, self._gaugings):
                description = f"The rating curve of {name_units(sisters)}"
                draw = partial(self._draw_curve, sisters)
                curves.append(draw_picture(description, draw, height_inches=3.7))
        description = "Errors against head, speed and time"
        errors = draw_picture(description, self._draw_errors, height_inches=2.9)

        scaling = "Each gauging is shown per unit and scaled to design speed, by the affinity laws."
        return [
            Section("Curves", [scaling], pictures=curves),
            Section("Residuals", ["Error is (computed − measured) / measured."], pictures=[errors]),
        ]

    def _draw_curve(self, sisters: SisterUnits, figure: Figure) -> None:
        """Draw one unit's discharge against head, at design speed."""
        axes = figure.subplots()
        rating = self._ratings.by_sisters[sisters]
        gaugings = self._ratings.gaugings_of(sisters, self._gaugings)
        dots = [self._at_design_speed(sisters, gauging) for gauging in gaugings]

        highest_head = _HEAD_AXIS_MARGIN * max(dot.x for dot in dots)
        heads = np.linspace(_LOWEST_HEAD, highest_head or 1, _POINTS_ON_CURVE)
        curve = _discharges_at_design_speed(rating, heads)
        _draw_uncertainty(axes, rating, heads, curve)
        axes.plot(heads, curve, color=BLUE, label="new fit" if self._evidence else "rating")
        if self._present is not None:
            present_curve = _discharges_at_design_speed(self._present.by_sisters[sisters], heads)
            axes.plot(heads, present_curve, "--", color=GREY, label="present rating")

        self._draw_dots(axes, dots)
        _draw_error_bars(axes, dots)

        # The confidence band may be very wide, so the limits are fixed before it is drawn.
        bottom, top = axes.get_ylim()
        axes.set_ylim(max(0, bottom), top)
        if sisters in self._evidence:
            _draw_confidence(axes, rating, self._evidence[sisters], heads, curve)

        axes.set_xlim(0, heads[-1])
        axes.set_title(f"{self._station['id']}, {name_units(sisters)}", loc="left")
        axes.set_xlabel(f"head at speed {rating['design_speed']:g}, {self._station['length_uom']}")
        axes.set_ylabel(f"discharge of one unit, {self._station['flow_uom']}")
        figure.legend(loc="outside right center", frameon=False)

    def _at_design_speed(self, sisters: SisterUnits, gauging: Gauging) -> _Dot:
        """Return a gauging as one of the sisters at design speed: head H/r², and discharge Q/r.

        Where other units ran too, the measured total is shared out as the ratings share it.
        """
        ratings = self._ratings
        rating = ratings.by_sisters[sisters]
        head = ratings.head(gauging, rating)
        speeds = ratings.speeds_of(sisters, gauging)

        rated_total = ratings.discharge(gauging)
        if rated_total > 0:
            rated_part = sum(max(0.0, unit_discharge(rating, speed, head)) for speed in speeds)
            share = rated_part / rated_total
        else:
            share = len(speeds) / len(ratings.pumping_speeds(gauging))
        discharge_of_one = gauging.discharge * share / len(speeds)

        speed_ratio = ratings.mean_speed(sisters, gauging) / rating["design_speed"]
        return _Dot(head / speed_ratio**2, discharge_of_one / speed_ratio, gauging)

    def _draw_errors(self, figure: Figure) -> None:
        """Draw the errors against head and speed, and against time if any gauging is dated."""
        by_head = []
        by_speed = []
        by_time = []
        for gauging in self._gaugings:
            error = self._ratings.error(gauging)
            by_head.append(_Dot(gauging.head, error, gauging))
            by_speed.append(_Dot(self._percent_of_design_speed(gauging), error, gauging))
            if gauging.time is not None:
                by_time.append(_Dot(gauging.time.replace(tzinfo=None), error, gauging))

        panels = figure.subplots(1, 3 if by_time else 2, sharey=True)
        self._draw_error_panel(panels[0], by_head, f"head, {self._station['length_uom']}")
        self._draw_error_panel(panels[1], by_speed, "speed, % of design")
        if by_time:
            self._draw_error_panel(panels[2], by_time, "time")
            panels[2].tick_params("x", labelrotation=35)
        panels[0].set_ylabel("error, % (bands: 5 and 10)")

    def _draw_error_panel(self, axes: Axes, dots: list[_Dot], label: str) -> None:
        for limit_percent in (5, 10):
            axes.axhspan(-limit_percent, limit_percent, color=BLUE, alpha=0.07, lw=0)
        axes.axhline(0, color=BLUE, lw=1)
        self._draw_dots(axes, dots)
        axes.set_xlabel(label)

    def _percent_of_design_speed(self, gauging: Gauging) -> float:
        """Return the mean over the units that were pumping."""
        percentages = [
            100 * speed / self._ratings.by_unit[unit]["design_speed"]
            for unit, speed in self._ratings.pumping_speeds(gauging).items()
        ]
        return float(np.mean(percentages))

    def _draw_dots(self, axes: Axes, dots: list[_Dot]) -> None:
        """Draw each gauging with the symbol of its kind."""
        are_many = len(dots) > MANY_POINTS
        scale = _SHRINKAGE_OF_MANY if are_many else 1

        for symbol in (_GAUGING, _MIXED_GAUGING, _MAKERS_POINT, _SUSPECT):
            of_kind = [dot for dot in dots if self._symbol_of(dot.gauging) is symbol]
            x = [dot.x for dot in of_kind]
            y = [dot.y for dot in of_kind]
            scaled = symbol._replace(area=scale * symbol.area)
            draw_points(axes, x, y, scaled, bitmap=are_many)

    def _symbol_of(self, gauging: Gauging) -> Symbol:
        if (gauging.file, gauging.line) in self._suspect_places:
            return _SUSPECT
        if gauging.source == "curve":
            return _MAKERS_POINT
        if len(self._ratings.sisters_in(gauging)) > 1:
            return _MIXED_GAUGING
        return _GAUGING


def _discharges_at_design_speed(rating: Rating, heads: Array) -> Array:
    """Return one unit's discharge at each head. Past shut-off it is 0."""
    discharges = [unit_discharge(rating, rating["design_speed"], float(head)) for head in heads]
    return np.maximum(discharges, 0)


def _draw_uncertainty(axes: Axes, rating: Rating, heads: Array, curve: Array) -> None:
    """Shade the rating's stated uncertainty around its curve, or else a band for scale."""
    percent = rating["uncertainty_percent"]
    if percent is None:
        percent = _ASSUMED_UNCERTAINTY_PERCENT
        label = f"± {percent:g} %"
    else:
        label = f"± {percent:g} % uncertainty"

    lower = curve * (1 - percent / 100)
    upper = curve * (1 + percent / 100)
    axes.fill_between(heads, lower, upper, color=BLUE, alpha=0.12, lw=0, label=label)


def _draw_error_bars(axes: Axes, dots: list[_Dot]) -> None:
    """Draw the uncertainty of each gauging. A log's rows and a maker's points get no bars."""
    gauged = [dot for dot in dots if dot.gauging.source == "gauging"]
    stated = [dot for dot in gauged if dot.gauging.uncertainty is not None]
    assumed = [dot for dot in gauged if dot.gauging.uncertainty is None]

    _draw_bars(axes, stated, "black", "its uncertainty, at 95 %")
    _draw_bars(axes, assumed, _LIGHT_GREY, f"± {_ASSUMED_UNCERTAINTY_PERCENT} %, as none is stated")


def _draw_bars(axes: Axes, dots: list[_Dot], colour: str, label: str) -> None:
    if not dots or len(dots) > MANY_POINTS:
        return

    axes.errorbar(
        [dot.x for dot in dots],
        [dot.y for dot in dots],
        yerr=[dot.y * _uncertainty_at_95(dot.gauging) for dot in dots],
        fmt="none",
        ecolor=colour,
        lw=0.7,
        capsize=2,
        label=label,
    )


def _uncertainty_at_95(gauging: Gauging) -> float:
    """Return a gauging's uncertainty at 95 %, as a share of its discharge."""
    if gauging.uncertainty is None:
        return _ASSUMED_UNCERTAINTY_PERCENT / 100
    return _SIGMAS_AT_95_PERCENT * gauging.uncertainty


def _draw_confidence(
    axes: Axes, rating: Rating, evidence: RatingEvidence, heads: Array, curve: Array
) -> None:
    """Draw the 95 % confidence band of a fitted curve, Q = A + B·H^C.

    The variance of Q is gᵀ·Σ·g. There Σ is the covariance of A, B and C, and g has the derivatives
    of Q by them: 1, H^C and B·H^C·ln H.
    """
    powers = heads ** rating["c"]
    derivatives = np.array([np.ones_like(heads), powers, rating["b"] * powers * np.log(heads)])
    variances = np.einsum("ih,ij,jh->h", derivatives, evidence["covariance"], derivatives)

    degrees_of_freedom = evidence["fitted"]["count"] - PARAMETERS_PER_CURVE
    standard_errors_at_95 = student_t95(max(degrees_of_freedom, _FEWEST_DEGREES_OF_FREEDOM))
    half_widths = standard_errors_at_95 * np.sqrt(np.maximum(variances, 0))

    axes.plot(heads, curve + half_widths, ":", color=BLUE, label="95 % confidence in the curve")
    axes.plot(heads, curve - half_widths, ":", color=BLUE)
