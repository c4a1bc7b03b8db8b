"""What is doubtful about a new rating. Each warning has a code, from which its sentence is made."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum, auto

import numpy as np

from pumpedge_tools.workbench.error_statistics import FEWEST_TO_GRADE
from pumpedge_tools.workbench.fitting.joint_fit import JointFit
from pumpedge_tools.workbench.rating_set import SisterUnits, name_units
from pumpedge_tools.workbench.results import RatingEvidence

# Beyond these standard errors, the data have said little about a parameter.
_LOG_LEVEL_LIMIT = 0.1
_LOG_DROOP_LIMIT = 0.5
_EXPONENT_LIMIT = 0.35
# The rows of a log are many, so their standard errors are no guide. Instead its head must vary,
# apart from its speed, by this share of the mean head.
_LEAST_HEAD_VARIATION = 0.3


class WarningCode(Enum):
    LEVEL_UNDETERMINED = auto()
    HEAD_VARIES_LITTLE = auto()
    SLOPE_ASSUMED = auto()
    EXPONENT_UNCERTAIN = auto()
    MAKERS_CURVE_ALONE = auto()
    FEW_GAUGINGS = auto()
    NO_BETTER = auto()
    NOT_FITTED = auto()
    STAND_IN = auto()


# With any of these, a curve cannot be trusted beyond the range that was gauged.
CURVE_UNDETERMINED = frozenset(
    {WarningCode.LEVEL_UNDETERMINED, WarningCode.HEAD_VARIES_LITTLE, WarningCode.SLOPE_ASSUMED}
)

_WORDING = {
    WarningCode.LEVEL_UNDETERMINED: (
        "the data do not determine the curve, nor even its level; {cure}"
    ),
    WarningCode.HEAD_VARIES_LITTLE: (
        "the data do not determine the curve: head varies little in them, or only with speed, so "
        "a close fit proves nothing at other heads; add other logs"
    ),
    WarningCode.SLOPE_ASSUMED: (
        "the data do not determine the curve: its slope is largely assumed, so trust it only "
        "within head_range; gauge at other heads"
    ),
    WarningCode.EXPONENT_UNCERTAIN: (
        "c is poorly determined (± {standard_error:.2f}); gauge at other heads"
    ),
    WarningCode.MAKERS_CURVE_ALONE: (
        "fitted to a maker's curve alone, so its uncertainty in the field is unknown"
    ),
    WarningCode.FEW_GAUGINGS: "only {count} gaugings; a recalibration needs {fewest} to 12",
    WarningCode.NO_BETTER: (
        "the new fit is no better than the present rating (RMS error {new_error:.2f} % "
        "leave-one-out, against {present_error:.2f} %)"
    ),
    WarningCode.NOT_FITTED: "under {fewest} gaugings, so the rating stays",
    WarningCode.STAND_IN: (
        "a copy of the rating of {original} stands in, and all its discharge will be `estimated`"
    ),
}


@dataclass(frozen=True)
class FitWarning:
    """A warning about some sister units. `details` fill the gaps in its code's wording."""

    sisters: SisterUnits
    code: WarningCode
    details: Mapping[str, object] = field(default_factory=dict)

    def sentence(self) -> str:
        wording = _WORDING[self.code].format_map(self.details)
        return f"{name_units(self.sisters)}: {wording}"


def warnings_about(
    fit: JointFit, sisters: SisterUnits, evidence: RatingEvidence
) -> list[FitWarning]:
    """Return the warnings about the sisters' fitted curve, the gravest first."""
    warnings = []
    undetermined = _least_determined_part(fit, sisters)
    if undetermined is not None:
        warnings.append(undetermined)

    gauging_count = len(fit.trials_of(sisters))
    if not fit.model.has_field_data:
        warnings.append(FitWarning(sisters, WarningCode.MAKERS_CURVE_ALONE))
    elif gauging_count < FEWEST_TO_GRADE:
        counts = {"count": gauging_count, "fewest": FEWEST_TO_GRADE}
        warnings.append(FitWarning(sisters, WarningCode.FEW_GAUGINGS, counts))

    if evidence["present"] is not None and not evidence["better"]:
        errors = {
            "new_error": evidence["leave_one_out"]["rms_error_percent"],
            "present_error": evidence["present"]["rms_error_percent"],
        }
        warnings.append(FitWarning(sisters, WarningCode.NO_BETTER, errors))
    return warnings


def _least_determined_part(fit: JointFit, sisters: SisterUnits) -> FitWarning | None:
    """Return a warning about the first of level, slope and exponent that the data leave open."""
    model = fit.model
    curve = model.curves.index(sisters)
    variances = fit.solution.variances

    if np.sqrt(variances.log_level[curve]) > _LOG_LEVEL_LIMIT:
        cure = "gauge these units alone" if len(model.curves) > 1 else "check the gaugings"
        return FitWarning(sisters, WarningCode.LEVEL_UNDETERMINED, {"cure": cure})

    if model.is_logged.all() and model.head_variation(curve) < _LEAST_HEAD_VARIATION:
        return FitWarning(sisters, WarningCode.HEAD_VARIES_LITTLE)

    if np.sqrt(variances.log_droop[curve]) > _LOG_DROOP_LIMIT:
        return FitWarning(sisters, WarningCode.SLOPE_ASSUMED)

    exponent_error = np.sqrt(variances.exponent[curve])
    if exponent_error > _EXPONENT_LIMIT:
        details = {"standard_error": exponent_error}
        return FitWarning(sisters, WarningCode.EXPONENT_UNCERTAIN, details)
    return None
