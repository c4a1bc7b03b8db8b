"""What a record means. Every reader asks here, so that they all agree."""

from pumpedge.core import flags
from pumpedge.messages.records import Measurement, UnitRecord
from pumpedge.station.settings import StageName

# The flags that report on the plant, and not on how well it was measured.
ALARMS = ("excess_head", "slug_release", "meter_disagrees")

_STAGE_FLAGS = {"headwater": flags.OF_HEADWATER, "tailwater": flags.OF_TAILWATER}
_DELIVERY_SECONDS = 10  # allowed for a record to reach its reader


def is_pumping(unit: UnitRecord) -> bool | None:
    """Return whether a unit is above its no-flow speed, or None if its speed is unknown."""
    if unit["discharge"] is not None:
        return unit["discharge"] != 0 or "shut_off" in unit.get("flags", ())

    if unit["speed"] is None:
        return None
    # A stopped unit always has a discharge of 0, so this one runs but could not be rated.
    return True


def stage_quality(record: Measurement, *stages: StageName) -> str:
    """Return the worst quality among these stages. A record's `quality` is its discharge's."""
    if any(record[stage] is None for stage in stages):
        return "missing"
    if "head_implausible" in record["flags"]:
        return "estimated"
    if any(_is_estimated(record, stage) for stage in stages):
        return "estimated"
    return "good"


def _is_estimated(record: Measurement, stage: StageName) -> bool:
    raised = flags.mask_of(record["flags"])
    stage_flags = _STAGE_FLAGS[stage]
    if raised & (stage_flags.held | stage_flags.disagree):
        return True
    if not raised & stage_flags.stuck:
        return False
    if not raised & stage_flags.backup:
        return True
    # The flags do not say which sensor is stuck. If it is the backup, the record is estimated.
    return record["quality"] == "estimated"


def stale_after(poll_seconds: float, max_interval_seconds: float) -> float:
    """Return the age of a record, in seconds, past which a newer one is overdue."""
    return 2 * max(poll_seconds, max_interval_seconds) + _DELIVERY_SECONDS
