"""Case 8 curves fitted to station totals. docs/workbench.md gives the method and its reasons.

A curve has three parameters that the data tell apart better than they do A, B and C: the log of
the discharge at a reference head, the log of the droop (the discharge lost to that head, over the
discharge there), and C.
"""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import least_squares, nnls

from pumpedge.core.formulas import case8
from pumpedge_tools.files.gaugings import Gauging
from pumpedge_tools.workbench.rating_set import Group, RatingSet

Array = np.ndarray[Any, np.dtype[Any]]

# What is assumed of any pump before its data are seen: a centre and a standard deviation.
LOG_DROOP = np.log(0.15), 1.0
EXPONENT = 1.5, 1.0
LOG_CURVE_LEVEL = 0.0, 0.1  # a maker's curve over the discharge in the field
DATUM_SHIFT = 0.0, 1.0
LOWEST, HIGHEST = (-np.inf, np.log(1e-4), 1.0), (np.inf, np.log(50), 5.0)

# The scatter of a gauging that states none, and how many gaugings that guess is worth.
SCATTER, SCATTER_WEIGHT = 0.05, 0.02
CURVE_SCATTER = 0.01
# A log has transients, so errors beyond its scatter count by their size and not by its square.
# Its rows repeat one another, so each log, however long, counts as a few gaugings.
LOG_SCATTER, LOG_WORTH = 0.01, 8
FEWEST_CURVE_POINTS = 4  # to fit a curve with no assumptions


@dataclass
class Solution:
    x: Array
    covariance: Array
    scatter: float


class Problem:
    """The gaugings of some groups of units. No existing rating's coefficients are used.

    Two parameters follow the curves': the log of the maker's curve's level, and a shift of the
    tailwater's datum as a share of the usual head. One that is not in use stays at 0.
    """

    def __init__(
        self, gaugings: list[Gauging], groups: list[Group], ratings: RatingSet, *, fit_datum: bool
    ) -> None:
        self.groups, self.count = groups, len(gaugings)
        number = {unit: i for i, group in enumerate(groups) for unit in group}
        # One term for each pumping unit of each gauging.
        terms = [
            (
                row,
                number[unit],
                speed / ratings.by_unit[unit]["design_speed"],
                ratings.head(gauging),
            )
            for row, gauging in enumerate(gaugings)
            for unit, speed in ratings.pumping(gauging).items()
        ]
        self._row, self._group, self._ratio, self._head = map(np.array, zip(*terms, strict=True))
        self.measured = np.array([gauging.discharge for gauging in gaugings])
        self._stated = np.array([gauging.uncertainty or np.nan for gauging in gaugings])
        self.on_curve = np.array([gauging.source == "curve" for gauging in gaugings])
        self.logged = np.array([gauging.source == "log" for gauging in gaugings])
        rows = Counter(gauging.file for gauging in gaugings)
        self._log_weight = np.minimum([LOG_WORTH / rows[gauging.file] for gauging in gaugings], 1)
        self._static_head = np.array([gauging.head for gauging in gaugings])[self._row]
        self._absolute = ratings.settings["station"]["reverse_head"] == "absolute"
        self.usual_head = float(np.sqrt(np.mean(self._head**2))) * fit_datum
        self._plain = bool(self.on_curve.all()) and self.count >= FEWEST_CURVE_POINTS
        self._both = bool(self.on_curve.any() and not self.on_curve.all())
        at_design = self._head / self._ratio**2
        design_heads = [at_design[self._group == i] for i in range(len(groups))]
        self._reference = np.array([np.sqrt(np.mean(h**2)) or 1.0 for h in design_heads])

    def coefficients(self, x: Array) -> Array:
        """Rows of A, B and C, with a column for each group."""
        level, droop, c = x[: 3 * len(self.groups)].reshape(-1, 3).T
        loss = np.exp(level + droop)
        return np.array([np.exp(level) + loss, -loss / self._reference**c, c])

    def computed(self, x: Array) -> Array:
        a, b, c = self.coefficients(x)[:, self._group]
        head = self._static_head + x[-1] * self.usual_head * ~self.on_curve[self._row]
        parts = case8(a, b, c, self._ratio, np.maximum(head, -head * self._absolute))
        # Past shut-off a unit gives 0. A slight slope remains, to lead the solver back.
        totals = np.bincount(self._row, np.maximum(parts, 1e-3 * parts), self.count)
        scaled: Array = totals * np.exp(x[-2] * self.on_curve * self._both)
        return scaled

    def _sigma(self, scatter: float) -> Array:
        if self._plain:  # ordinary least squares
            return np.full(self.count, CURVE_SCATTER * self.measured.mean())
        assumed = np.select([self.on_curve, self.logged], [CURVE_SCATTER, LOG_SCATTER], scatter)
        sigma: Array = np.where(np.isnan(self._stated), assumed, self._stated) * self.measured
        return sigma

    def _assumptions(self, x: Array) -> Array:
        if self._plain:
            return x[-2:]
        _, droop, c = x[: 3 * len(self.groups)].reshape(-1, 3).T
        pairs = [
            (droop, LOG_DROOP),
            (c, EXPONENT),
            (x[-2:-1], LOG_CURVE_LEVEL),
            (x[-1:], DATUM_SHIFT),
        ]
        return np.concatenate([(value - centre) / sigma for value, (centre, sigma) in pairs])

    def _start(self) -> Array:
        shares = np.zeros((self.count, len(self.groups)))
        np.add.at(shares, (self._row, self._group), self._ratio / self.measured[self._row])
        levels = nnls(shares, np.ones(self.count))[0]
        levels = np.maximum(levels, 0.01 * levels.max())
        curves = [(np.log(level), LOG_DROOP[0], EXPONENT[0]) for level in levels]
        return np.append(curves, [0.0, 0.0])

    def _solve(self, start: Array, scatter: float, kept: Array) -> Solution:
        sigma = self._sigma(scatter)

        def residuals(x: Array) -> Array:
            errors = kept * (self.computed(x) - self.measured) / sigma
            robust = errors * np.sqrt(2 / (np.sqrt(1 + errors**2) + 1) * self._log_weight)
            return np.append(np.where(self.logged, robust, errors), self._assumptions(x))

        bounds = [
            np.append(np.tile(limits, len(self.groups)), [side * np.inf] * 2)
            for limits, side in ((LOWEST, -1), (HIGHEST, 1))
        ]
        with np.errstate(all="ignore"):
            result = least_squares(residuals, start, bounds=bounds, xtol=1e-12, ftol=1e-12)
        # The ridge leaves a parameter that nothing determines with a huge variance, not with none.
        covariance = np.linalg.inv(result.jac.T @ result.jac + 1e-6 * np.eye(len(start)))
        rows = result.jac[: self.count]
        leverage = np.einsum("ij,jk,ik->i", rows, covariance, rows)
        squares, freedom = result.fun[: self.count] ** 2, kept - leverage
        if self._plain:
            return Solution(
                result.x, covariance * squares.sum() / max(freedom.sum(), 1e-3), scatter
            )
        own = np.isnan(self._stated) & ~self.on_curve & ~self.logged
        variance = squares[own].sum() * scatter**2 + SCATTER_WEIGHT * SCATTER**2
        scatter = np.sqrt(variance / (freedom[own].sum() + SCATTER_WEIGHT))
        return Solution(result.x, covariance, float(scatter))

    def solve(self, without: Array | None = None, start: Solution | None = None) -> Solution:
        """`without` lists gaugings to leave out."""
        kept = np.ones(self.count)
        if without is not None:
            kept[without] = 0
        solution = start or Solution(self._start(), np.empty(0), SCATTER)
        for _ in range(12):  # The scatter sets the weights, and the fit gives the scatter.
            scatter, solution = solution.scatter, self._solve(solution.x, solution.scatter, kept)
            if abs(solution.scatter / scatter - 1) < 0.01:
                break
        return solution

    def free_head(self, group: int) -> float:
        """How far head varies apart from speed: the span of its middle 90 %, over its mean."""
        head, ratio = self._head[self._group == group], self._ratio[self._group == group]
        powers = np.vander(ratio, 3)
        rest = head - powers @ np.linalg.lstsq(powers, head, rcond=None)[0]
        return float(np.ptp(np.percentile(rest, [5, 95])) / (head.mean() or 1))

    def coefficient_covariance(self, solution: Solution, group: int) -> Array:
        """Of one group's A, B and C."""
        a, b, _ = self.coefficients(solution.x)[:, group]
        loss = np.exp(solution.x[3 * group] + solution.x[3 * group + 1])
        slopes = np.array([[a, loss, 0], [b, b, -b * np.log(self._reference[group])], [0, 0, 1]])
        own = slice(3 * group, 3 * group + 3)
        covariance: Array = slopes @ solution.covariance[own, own] @ slopes.T
        return covariance
