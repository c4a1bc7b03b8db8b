"""The equations that are fitted: a station's discharge, as the sum of Case 8 curves.

One unit, at speed N and head H, gives

    Q = r·(A + B·(H/r²)^C), with r = N / N0 and N0 the design speed.

Gaugings tell A, B and C apart badly, so a curve is fitted by three other parameters. They are taken
at design speed and at a reference head Href, which is the RMS of H/r² over the curve's gaugings:

    the level   Qref = A + B·Href^C     one unit's discharge at that head
    the droop   d = (A − Qref) / Qref   the discharge that is lost to that head, over Qref
    the exponent C

So A = Qref + d·Qref, and B = −d·Qref / Href^C. The level and the droop are fitted as logarithms,
which keeps them above 0. Heads and discharges are in the station's units. No coefficient of an
existing rating is used.
"""

from typing import Any, NamedTuple

import numpy as np

from pumpedge.core.formulas import case8
from pumpedge_tools.files.gaugings import Gauging
from pumpedge_tools.workbench.rating_set import RatingSet, SisterUnits

Array = np.ndarray[Any, np.dtype[Any]]

PARAMETERS_PER_CURVE = 3
# Past shut-off a unit gives 0. This share of the curve's slope remains, to lead the solver back.
_SLOPE_PAST_SHUT_OFF = 1e-3


class Parameters(NamedTuple):
    """All that is fitted. Each array has one value for each curve.

    The last two stay at 0 when they are not in use.
    """

    log_level: Array  # ln Qref
    log_droop: Array  # ln d
    exponent: Array  # C
    log_maker_ratio: float  # ln of the discharge on a maker's curve over that in the field
    datum_shift: float  # what is added to the tailwater's datum, as a share of the usual head

    @classmethod
    def from_vector(cls, vector: Array) -> "Parameters":
        """Name the values in the solver's vector, which is laid out as `to_vector` says."""
        log_level, log_droop, exponent = vector[:-2].reshape(-1, PARAMETERS_PER_CURVE).T
        log_maker_ratio, datum_shift = vector[-2:]
        return cls(log_level, log_droop, exponent, log_maker_ratio, datum_shift)

    def to_vector(self) -> Array:
        """Return each curve's three parameters in turn, and then the two that all curves share."""
        by_curve = np.column_stack([self.log_level, self.log_droop, self.exponent])
        return np.append(by_curve, [self.log_maker_ratio, self.datum_shift])


class Coefficients(NamedTuple):
    """The coefficients of Case 8. Each array has one value for each curve."""

    a: Array
    b: Array
    c: Array


class _Terms(NamedTuple):
    """The terms of the sums: one for each pumping unit in each gauging, as parallel arrays."""

    gauging: Array  # an index into the gaugings
    curve: Array  # an index into the curves
    speed_ratio: Array  # r
    static_head: Array  # negative under reverse head
    rated_head: Array  # H, under the station's rule for reverse head


def _list_terms(gaugings: list[Gauging], curves: list[SisterUnits], ratings: RatingSet) -> _Terms:
    curve_of_unit: dict[str, int] = {}
    for curve, sisters in enumerate(curves):
        curve_of_unit |= dict.fromkeys(sisters, curve)

    gauging_indices = []
    curve_indices = []
    speed_ratios = []
    for index, gauging in enumerate(gaugings):
        for unit, speed in ratings.pumping_speeds(gauging).items():
            gauging_indices.append(index)
            curve_indices.append(curve_of_unit[unit])
            speed_ratios.append(speed / ratings.by_unit[unit]["design_speed"])

    return _Terms(
        gauging=np.array(gauging_indices),
        curve=np.array(curve_indices),
        speed_ratio=np.array(speed_ratios),
        static_head=np.array([gaugings[index].head for index in gauging_indices]),
        rated_head=np.array([ratings.head(gaugings[index]) for index in gauging_indices]),
    )


def _root_mean_square(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))


class DischargeModel:
    """The station's discharge at some gaugings, for any parameters.

    There is one curve for each set of sister units in `curves`. `ratings` give only the design
    speeds. `measured`, `is_makers` and `is_logged` have one value for each gauging.
    """

    def __init__(
        self,
        gaugings: list[Gauging],
        curves: list[SisterUnits],
        ratings: RatingSet,
        *,
        fit_datum: bool,
    ) -> None:
        self.gaugings = gaugings
        self.curves = curves
        self.fits_datum = fit_datum
        self.measured = np.array([gauging.discharge for gauging in gaugings])
        self.is_makers = np.array([gauging.source == "curve" for gauging in gaugings])
        self.is_logged = np.array([gauging.source == "log" for gauging in gaugings])
        self.has_field_data = not self.is_makers.all()

        self._terms = _list_terms(gaugings, curves, ratings)
        self._is_head_absolute = ratings.settings["station"]["reverse_head"] == "absolute"
        self.usual_head = _root_mean_square(self._terms.rated_head)
        self._reference_heads = np.array([self._reference_head(i) for i in range(len(curves))])

    def _reference_head(self, curve: int) -> float:
        """Return Href. If the curve was gauged only at no head, any will do."""
        terms = self._terms
        heads_at_design_speed = terms.rated_head / terms.speed_ratio**2
        return _root_mean_square(heads_at_design_speed[terms.curve == curve]) or 1.0

    def coefficients(self, parameters: Parameters) -> Coefficients:
        """Return A = Qref + d·Qref, B = −d·Qref / Href^C, and C."""
        level = np.exp(parameters.log_level)
        loss = np.exp(parameters.log_level + parameters.log_droop)  # d·Qref
        return Coefficients(
            a=level + loss,
            b=-loss / self._reference_heads**parameters.exponent,
            c=parameters.exponent,
        )

    def discharges(self, parameters: Parameters) -> Array:
        """Return the station's computed discharge at each gauging."""
        terms = self._terms
        a, b, c = self.coefficients(parameters)
        heads = self._heads(parameters.datum_shift)
        by_term = case8(a[terms.curve], b[terms.curve], c[terms.curve], terms.speed_ratio, heads)
        by_term = np.maximum(by_term, _SLOPE_PAST_SHUT_OFF * by_term)
        totals = np.bincount(terms.gauging, weights=by_term, minlength=len(self.gaugings))

        if self.has_field_data:
            # A maker's curve then gives only the shape. Its level may differ from the field's.
            totals[self.is_makers] *= np.exp(parameters.log_maker_ratio)
        return totals

    def _heads(self, datum_shift: float) -> Array:
        """Return H for each term. The datum of a gauge does not shift a maker's curve."""
        heads = self._terms.static_head
        if self.fits_datum:
            is_makers = self.is_makers[self._terms.gauging]
            heads = np.where(is_makers, heads, heads + datum_shift * self.usual_head)

        rated_heads: Array = np.abs(heads) if self._is_head_absolute else np.maximum(heads, 0.0)
        return rated_heads

    def flat_curve_matrix(self) -> Array:
        """Return M, such that M·Qref is computed over measured discharge if head costs nothing.

        M has a row for each gauging and a column for each curve.
        """
        terms = self._terms
        matrix = np.zeros((len(self.gaugings), len(self.curves)))
        shares = terms.speed_ratio / self.measured[terms.gauging]
        np.add.at(matrix, (terms.gauging, terms.curve), shares)
        return matrix

    def head_variation(self, curve: int) -> float:
        """Return how far a curve's head varies apart from its speed, as a share of the mean head.

        That is the span of the middle 90 % of what a quadratic in speed leaves unexplained.
        """
        is_of_curve = self._terms.curve == curve
        heads = self._terms.rated_head[is_of_curve]
        powers_of_speed = np.vander(self._terms.speed_ratio[is_of_curve], 3)

        quadratic, *_ = np.linalg.lstsq(powers_of_speed, heads, rcond=None)
        unexplained = heads - powers_of_speed @ quadratic
        low, high = np.percentile(unexplained, [5, 95])
        return float((high - low) / (heads.mean() or 1))

    def coefficient_covariance(
        self, parameters: Parameters, covariance: Array, curve: int
    ) -> Array:
        """Return the covariance of one curve's A, B and C, from that of all the parameters.

        It is J·Σ·Jᵀ, where J has the derivatives of A, B and C by ln Qref, ln d and C.
        """
        coefficients = self.coefficients(parameters)
        a = coefficients.a[curve]
        b = coefficients.b[curve]
        loss = np.exp(parameters.log_level[curve] + parameters.log_droop[curve])
        derivatives = np.array(
            [
                [a, loss, 0],
                [b, b, -b * np.log(self._reference_heads[curve])],
                [0, 0, 1],
            ]
        )

        first = PARAMETERS_PER_CURVE * curve
        of_curve = slice(first, first + PARAMETERS_PER_CURVE)
        propagated: Array = derivatives @ covariance[of_curve, of_curve] @ derivatives.T
        return propagated
