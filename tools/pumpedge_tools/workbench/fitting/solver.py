"""Bounded least squares for the parameters of a `DischargeModel`.

The solver makes the sum of two kinds of squares as small as it can:

    for each gauging      ((computed − measured) / sigma)²
    for each assumption   ((parameter − centre) / sigma)²

A gauging's sigma is its scatter times its measured discharge. The assumptions are the same for
every pump. They are weak, so they settle only what the gaugings leave open. A maker's curve alone,
with enough points, is fitted by ordinary least squares: with one sigma, and no assumptions.

A scatter is a standard deviation, as a share of the discharge.
"""

from collections import Counter
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares, nnls

from pumpedge_tools.workbench.fitting.model import Array, DischargeModel, Parameters


class _Assumption(NamedTuple):
    """What is assumed of a parameter before any data are seen."""

    centre: float
    sigma: float

    def residual(self, value: Array | float) -> Array:
        return np.atleast_1d((value - self.centre) / self.sigma)


_LOG_DROOP = _Assumption(centre=np.log(0.15), sigma=1.0)  # 15 %, within a factor of e
_EXPONENT = _Assumption(centre=1.5, sigma=1.0)
_LOG_MAKER_RATIO = _Assumption(centre=0.0, sigma=0.1)
_DATUM_SHIFT = _Assumption(centre=0.0, sigma=1.0)

_LOWEST_DROOP = 1e-4
_HIGHEST_DROOP = 50
_LOWEST_EXPONENT = 1.0
_HIGHEST_EXPONENT = 5.0
_LEAST_STARTING_LEVEL = 0.01  # of the highest curve's level; a level of 0 has no logarithm

# The scatter of gaugings that state none is estimated from the fit. This is the first guess, and
# how many gaugings the guess is worth.
_GUESSED_SCATTER = 0.05
_GUESS_WORTH = 0.02
_MOST_SCATTER_ROUNDS = 12
_SCATTER_TOLERANCE = 0.01  # of the scatter, from one round to the next

_MAKERS_SCATTER = 0.01
_FEWEST_POINTS_FOR_ORDINARY_FIT = 4
_LOG_SCATTER = 0.01
# A log's rows repeat one another, so each log, however long, counts as this many gaugings.
_LOG_WORTH = 8

_SOLVER_TOLERANCE = 1e-12
# This leaves a parameter that nothing determines with a huge variance, and not with none.
_RIDGE = 1e-6
_LEAST_DEGREES_OF_FREEDOM = 1e-3


class Solution(NamedTuple):
    parameters: Parameters
    covariance: Array  # of the parameters, in the order of `Parameters.to_vector`
    scatter: float  # of the gaugings that state no uncertainty

    @property
    def variances(self) -> Parameters:
        return Parameters.from_vector(np.diag(self.covariance))


class Solver:
    """Fits one model, to all its gaugings or to all but some."""

    def __init__(self, model: DischargeModel) -> None:
        self._model = model
        gaugings = model.gaugings
        has_enough_points = len(gaugings) >= _FEWEST_POINTS_FOR_ORDINARY_FIT
        self._is_ordinary = has_enough_points and not model.has_field_data

        self._stated_scatter = np.array([gauging.uncertainty or np.nan for gauging in gaugings])
        self._is_scatter_estimated = (
            np.isnan(self._stated_scatter) & ~model.is_makers & ~model.is_logged
        )

        rows_in_file = Counter(gauging.file for gauging in gaugings)
        row_weights = [_LOG_WORTH / rows_in_file[gauging.file] for gauging in gaugings]
        self._log_row_weight = np.minimum(row_weights, 1)

    def solve(self) -> Solution:
        """Return the fit to all the gaugings."""
        is_used = np.full(len(self._model.gaugings), True)
        return self._settle_scatter(self._first_guess(), _GUESSED_SCATTER, is_used)

    def solve_without(self, left_out: Array, start: Solution) -> Solution:
        """Return the fit to all gaugings but those with the indices in `left_out`."""
        is_used = np.full(len(self._model.gaugings), True)
        is_used[left_out] = False
        return self._settle_scatter(start.parameters, start.scatter, is_used)

    def _first_guess(self) -> Parameters:
        """Return curves of the assumed shape, at the levels that suit the gaugings if flat."""
        matrix = self._model.flat_curve_matrix()
        levels, _ = nnls(matrix, np.ones(len(matrix)))
        levels = np.maximum(levels, _LEAST_STARTING_LEVEL * levels.max())
        return Parameters(
            log_level=np.log(levels),
            log_droop=np.full(len(levels), _LOG_DROOP.centre),
            exponent=np.full(len(levels), _EXPONENT.centre),
            log_maker_ratio=_LOG_MAKER_RATIO.centre,
            datum_shift=_DATUM_SHIFT.centre,
        )

    def _settle_scatter(self, parameters: Parameters, scatter: float, is_used: Array) -> Solution:
        """Fit until the scatter settles: it sets the weights, and the fit estimates it anew."""
        for _ in range(_MOST_SCATTER_ROUNDS):
            solution = self._fit(parameters, scatter, is_used)
            if abs(solution.scatter / scatter - 1) < _SCATTER_TOLERANCE:
                break
            parameters = solution.parameters
            scatter = solution.scatter
        return solution

    def _fit(self, start: Parameters, scatter: float, is_used: Array) -> Solution:
        """Return the best fit under one scatter, with its covariance and a better scatter."""
        sigmas = self._sigmas(scatter)

        def residuals(vector: Array) -> Array:
            parameters = Parameters.from_vector(vector)
            of_gaugings = np.where(is_used, self._gauging_residuals(parameters, sigmas), 0.0)
            return np.append(of_gaugings, self._assumption_residuals(parameters))

        with np.errstate(all="ignore"):
            best = least_squares(
                residuals,
                start.to_vector(),
                bounds=self._bounds(),
                xtol=_SOLVER_TOLERANCE,
                ftol=_SOLVER_TOLERANCE,
            )
        parameters = Parameters.from_vector(best.x)
        covariance = np.linalg.inv(best.jac.T @ best.jac + _RIDGE * np.eye(len(best.x)))

        # A gauging's leverage is how much of its own error the fit absorbs. What is left of 1 is
        # its share of the degrees of freedom.
        gauging_count = len(self._model.gaugings)
        jacobian = best.jac[:gauging_count]
        leverage = np.einsum("ij,jk,ik->i", jacobian, covariance, jacobian)
        freedom = np.where(is_used, 1 - leverage, 0.0)
        squares = best.fun[:gauging_count] ** 2

        if self._is_ordinary:  # Its sigma was arbitrary, so the residuals set the standard errors.
            degrees_of_freedom = max(freedom.sum(), _LEAST_DEGREES_OF_FREEDOM)
            return Solution(parameters, covariance * squares.sum() / degrees_of_freedom, scatter)
        return Solution(parameters, covariance, self._new_scatter(scatter, squares, freedom))

    def _new_scatter(self, scatter: float, squares: Array, freedom: Array) -> float:
        """Return the RMS relative error for each degree of freedom, with the guess pooled in."""
        counted = self._is_scatter_estimated
        sum_of_squares = squares[counted].sum() * scatter**2 + _GUESS_WORTH * _GUESSED_SCATTER**2
        degrees_of_freedom = freedom[counted].sum() + _GUESS_WORTH
        return float(np.sqrt(sum_of_squares / degrees_of_freedom))

    def _bounds(self) -> tuple[Array, Array]:
        """Return the lowest and the highest parameters, as the solver's vectors."""
        curve_count = len(self._model.curves)
        lowest = Parameters(
            log_level=np.full(curve_count, -np.inf),
            log_droop=np.full(curve_count, np.log(_LOWEST_DROOP)),
            exponent=np.full(curve_count, _LOWEST_EXPONENT),
            log_maker_ratio=-np.inf,
            datum_shift=-np.inf,
        )
        highest = Parameters(
            log_level=np.full(curve_count, np.inf),
            log_droop=np.full(curve_count, np.log(_HIGHEST_DROOP)),
            exponent=np.full(curve_count, _HIGHEST_EXPONENT),
            log_maker_ratio=np.inf,
            datum_shift=np.inf,
        )
        return lowest.to_vector(), highest.to_vector()

    def _sigmas(self, estimated_scatter: float) -> Array:
        """Return each gauging's sigma, in the station's unit of flow."""
        model = self._model
        if self._is_ordinary:
            return np.full(len(model.gaugings), _MAKERS_SCATTER * model.measured.mean())

        scatters = np.full(len(model.gaugings), estimated_scatter)
        scatters[model.is_makers] = _MAKERS_SCATTER
        scatters[model.is_logged] = _LOG_SCATTER
        scatters = np.where(np.isnan(self._stated_scatter), scatters, self._stated_scatter)
        sigmas: Array = scatters * model.measured
        return sigmas

    def _gauging_residuals(self, parameters: Parameters, sigmas: Array) -> Array:
        """Return each gauging's error e, in sigmas, with the rows of logs discounted.

        A log has transients, so its large errors count by their size and not by its square: a row
        adds 2·(√(1 + e²) − 1) times its weight to the sum, in place of e².
        """
        model = self._model
        errors = (model.discharges(parameters) - model.measured) / sigmas
        softening = 2 / (np.sqrt(1 + errors**2) + 1)
        discounted = errors * np.sqrt(softening * self._log_row_weight)
        residuals: Array = np.where(model.is_logged, discounted, errors)
        return residuals

    def _assumption_residuals(self, parameters: Parameters) -> Array:
        """Return how far each parameter is from what is assumed of it, in sigmas."""
        if self._is_ordinary:  # Nothing is assumed of the curve. The other two are held at 0.
            return np.array([parameters.log_maker_ratio, parameters.datum_shift])

        return np.concatenate(
            [
                _LOG_DROOP.residual(parameters.log_droop),
                _EXPONENT.residual(parameters.exponent),
                _LOG_MAKER_RATIO.residual(parameters.log_maker_ratio),
                _DATUM_SHIFT.residual(parameters.datum_shift),
            ]
        )
