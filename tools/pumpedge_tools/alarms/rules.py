"""Whether an alarm's condition holds, and whether it has held for long enough. No I/O."""

from typing import NamedTuple

from pumpedge.messages.interpretation import stage_quality
from pumpedge.messages.records import Record
from pumpedge.station.settings import STAGES
from pumpedge_tools.alarms.store import AlarmKey
from pumpedge_tools.centre.centre_file import LEVELS, Rule

# With any of these, a discharge does not rest on the present stages.
_UNSOUND_DISCHARGE_FLAGS = {"headwater_held", "tailwater_held", "head_implausible"}


class Verdict(NamedTuple):
    holds: bool | None  # With None the alarm stays as it is, and its delay starts again.
    value: str = ""  # what was seen, in words


UNKNOWN = Verdict(None)


class Level(NamedTuple):
    """The value that a rule with `above` or `below` compares."""

    name: str
    value: float | None
    uom: str
    can_clear: bool  # An estimate may raise an alarm, but only a reading clears one.


def _level(rule: Rule, record: Record) -> Level:
    length_uom = record["uom"]["length"]
    for stage in STAGES:
        if rule.when == stage:
            return Level(stage, record[stage], length_uom, stage_quality(record, stage) == "good")
    if rule.when == "head":
        return Level("head", record["head"], length_uom, stage_quality(record, *STAGES) == "good")

    flow_uom = record["uom"]["flow"]
    if record["discharge"] is None and rule.above is not None:
        known_part = record.get("discharge_partial")
        return Level("discharge at least", known_part, flow_uom, can_clear=False)
    is_sound = _UNSOUND_DISCHARGE_FLAGS.isdisjoint(record["flags"])
    return Level("discharge", record["discharge"], flow_uom, is_sound)


def _judge_level(rule: Rule, record: Record, standing: bool) -> Verdict:
    level = _level(rule, record)
    if level.value is None:
        return UNKNOWN

    limit = rule.below if rule.above is None else rule.above
    if standing and rule.clear is not None:
        limit = rule.clear
    assert limit is not None
    holds = level.value < limit if rule.above is None else level.value > limit

    if holds or level.can_clear:
        return Verdict(holds, f"{level.name} {level.value:.7g} {level.uom}")
    return UNKNOWN


def _judge_flag(flag: str, record: Record) -> Verdict:
    units = [name for name, unit in record["units"].items() if flag in unit.get("flags", ())]
    if units:
        return Verdict(True, f"{flag} at unit {', '.join(units)}")
    if flag in record["flags"]:
        return Verdict(True, flag)
    if record["quality"] == "missing":
        return UNKNOWN
    return Verdict(False, f"no {flag}")


def _judge_missing(record: Record) -> Verdict:
    if record["quality"] == "missing":
        return Verdict(True, ", ".join(record["flags"]) or "no discharge")
    return Verdict(False, "discharge is known again")


def judge(rule: Rule, record: Record, standing: bool) -> Verdict:
    """Whether a rule's condition holds in a current record. `standing` is the alarm's state."""
    if rule.when == "offline":
        return Verdict(False, "reporting again")
    if rule.when == "missing":
        return _judge_missing(record)
    if rule.when in LEVELS:
        return _judge_level(rule, record, standing)
    return _judge_flag(rule.when, record)


class PendingChange(NamedTuple):
    holds: bool
    since: float


class Delays:
    """Keeps the time since which each alarm's condition has differed from its state."""

    def __init__(self) -> None:
        self._pending: dict[AlarmKey, PendingChange] = {}

    def is_due(
        self, key: AlarmKey, holds: bool | None, standing: bool, seconds: float, now: float
    ) -> bool:
        """Take a verdict, and return whether it has differed from the state for `seconds`."""
        if holds is None or holds == standing:
            self._pending.pop(key, None)
            return False
        if key not in self._pending or self._pending[key].holds != holds:
            self._pending[key] = PendingChange(holds, now)
        return now - self._pending[key].since >= seconds
