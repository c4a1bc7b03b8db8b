"""A record as JSON, and the questions that its readers ask of it."""

import json

from pumpedge.core.hints import Table

ALARMS = ("excess_head", "slug_release", "meter_disagrees")

to_json = json.JSONEncoder(separators=(",", ":"), allow_nan=False, check_circular=False).encode


def is_pumping(unit: Table) -> bool | None:
    """Whether a unit is above its no-flow speed. None when its speed is unknown."""
    if unit["discharge"] is None:
        return None if unit["speed"] is None else True
    return bool(unit["discharge"]) or "shut_off" in unit.get("flags", ())


def stage_quality(record: Table, *stages: str) -> str:
    """The worst of these stages'. The record's own quality is that of its discharge."""
    if any(record[stage] is None for stage in stages):
        return "missing"
    for stage in stages:
        held, disagree, stuck, backup = (
            f"{stage}_{flag}" in record["flags"] for flag in ("held", "disagree", "stuck", "backup")
        )
        if held or disagree or (stuck and (not backup or record["quality"] == "estimated")):
            return "estimated"
    return "good"


def stale_after(poll_seconds: float, max_interval_seconds: float) -> float:
    """The age, in seconds, past which a newer record is overdue."""
    return 2 * max(poll_seconds, max_interval_seconds) + 10
