"""Which gaugings a command works on.

A gauging is left out only if the user asks, or if no unit was pumping. One that cannot be used is
an error, unless the user has asked to skip those. Each that is left out is named, with the reason.
"""

import logging
from pathlib import Path

from pumpedge.errors import UserError
from pumpedge_tools.files.gaugings import Gauging
from pumpedge_tools.workbench.gaugings.reading import GaugingSet
from pumpedge_tools.workbench.rating_set import RatingSet

log = logging.getLogger(__name__)

# A number this many times above or below the design speed is no speed at all.
_WILDEST_SPEED_RATIO = 100
_LARGEST_FIGURE = 1e9  # of a discharge or a head, in any unit of measure


def select_gaugings(
    candidates: GaugingSet, ratings: RatingSet, exclusions: list[str], *, skip_incomplete: bool
) -> GaugingSet:
    """Return the gaugings that can be used, of which there must be at least one.

    Each of the `exclusions` names gaugings as `--exclude` does: by LINE, by FILE:LINE or by time.
    """
    for label in exclusions:
        _check_exclusion(label, candidates.gaugings)

    chosen = []
    left_out = list(candidates.left_out)
    for gauging in candidates.gaugings:
        reason = _reason_to_leave_out(gauging, ratings, exclusions, skip_incomplete)
        if reason is None:
            chosen.append(gauging)
            continue

        when = f" ({gauging.when})" if gauging.when else ""
        sentence = f"{gauging.place}{when}: {reason}"
        left_out.append(sentence)
        log.warning("left out %s", sentence)

    if not chosen:
        raise UserError(f"{candidates.first_file}: no gauging is left to work with")
    return GaugingSet(chosen, left_out, candidates.first_file)


def _labels(gauging: Gauging) -> set[str]:
    """Return each way in which `--exclude` can name a gauging."""
    labels = {
        str(gauging.line),
        f"{gauging.file}:{gauging.line}",
        f"{Path(gauging.file).name}:{gauging.line}",
    }
    if gauging.when:
        day, _, _ = gauging.when.partition(" ")
        labels |= {day, gauging.when, gauging.when.replace(" ", "T")}
    return labels


def _check_exclusion(label: str, gaugings: list[Gauging]) -> None:
    """Refuse a label that names no gauging, or that is a line number in more than one file."""
    files = {gauging.file for gauging in gaugings if label in _labels(gauging)}
    if not files:
        raise UserError(f"--exclude {label}: no gauging starts at that line or has that time")
    if label.isdigit() and len(files) > 1:
        raise UserError(f"--exclude {label}: several files have that line; give FILE:LINE")


def _reason_to_leave_out(
    gauging: Gauging, ratings: RatingSet, exclusions: list[str], skip_incomplete: bool
) -> str | None:
    """Return why a gauging is left out, or None if it is used."""
    if not _labels(gauging).isdisjoint(exclusions):
        return "as asked"

    # A unit whose speed is missing may have been pumping.
    if not ratings.pumping_speeds(gauging) and not gauging.lacks_only_speeds:
        return "no unit was pumping"

    fault = _fault(gauging, ratings)
    if fault is not None and not skip_incomplete:
        cure = f"mend it, or give --exclude {gauging.line} or --skip-incomplete"
        raise UserError(f"{gauging.place}: {fault}; {cure}")
    return fault


def _fault(gauging: Gauging, ratings: RatingSet) -> str | None:
    """Return what makes a gauging unusable, or None if nothing does."""
    if gauging.first_missing:
        return f"{gauging.first_missing} is missing"

    is_discharge_usable = 1 / _LARGEST_FIGURE < gauging.discharge < _LARGEST_FIGURE
    if not is_discharge_usable or abs(gauging.head) > _LARGEST_FIGURE:
        return f"a discharge of {gauging.discharge:g} at a head of {gauging.head:g} cannot be used"

    for unit, speed in ratings.pumping_speeds(gauging).items():
        if unit not in ratings.by_unit:
            raise UserError(f"{gauging.place}: unit {unit} had no rating on the date given")
        speed_ratio = speed / ratings.by_unit[unit]["design_speed"]
        if not 1 / _WILDEST_SPEED_RATIO < speed_ratio < _WILDEST_SPEED_RATIO:
            return f"unit {unit}'s speed of {speed:g} cannot be used"
    return None
