"""Judging the inputs of one reply together. A stopped pump's zero is a claim like any other.

One failed sensor, or any number of fault codes, spoils only its own input. But a reply can be wrong
as a whole, as when a PLC starts up or a gateway answers from an empty buffer. Two signs show that:

- Two or more of its inputs are impossible: out of range, jumping, or neither on nor off. Then its
  zeros are in doubt, and so is each speed that reads as standing still.
- Two or more hold a filler, all zeros or all ones, that cannot be their reading. Then all that
  holds that filler is in doubt. Stages that come to a filler together are no reading even inside
  their range, unless they were last seen next to it. A filler that is an input's fault code counts
  only if the reply's other inputs hold it too. The units' own inputs are not enough, since an idle
  unit's controller may be switched off.

An input that is impossible is left for the core to reject, since that names the cause.

The agent splits a joined read that fails, as it does while a PLC restarts. Its parts still count as
one reply. So do all the replies of a device that answers nothing but zeros.
"""

from pumpedge.bus.polling.plan import plan_blocks
from pumpedge.bus.readings.input_limits import InputLimits, StageLimits, limits_for

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pumpedge.bus.readings.points import BusPoint, FreshSince
    from pumpedge.messages.records import Measurement
    from pumpedge.station.settings import Settings

FEWEST_SIGNS = 2
FILLERS = (0x00, 0xFF)


class ReplyJudge:
    """Once made, it judges each reply that brings any of these inputs and guards."""

    def __init__(self, settings: "Settings", points: "list[BusPoint]") -> None:
        self._limits = {point: limits_for(point, settings) for point in points if point.input}
        self._joined_reads = plan_blocks(settings, points)
        self._points_by_device: dict[str, list[BusPoint]] = {}
        for point in points:
            point.judge_reply = self._judge
            self._points_by_device.setdefault(point.device_name, []).append(point)

    def restore(self, record: "Measurement | None") -> None:
        """Take the station's last record as where its stages were last seen, or None if it is new.

        Until this is called, as in a probe, the stages were last seen nowhere.
        """
        for stage in _stages_among(list(self._limits.values())):
            stage.restore(record)

    def judge_poll(self, fresh_since: "FreshSince") -> None:
        """After a poll, judge together the replies that count as one."""
        for block in self._joined_reads:
            if parts := _heard_apart(block.points, fresh_since):
                self._judge(parts)
                for point in parts:
                    point.tell_observers()

        for points in self._points_by_device.values():
            self._judge_device(_heard_apart(points, fresh_since))

    def _read(self, points: "list[BusPoint]") -> list[InputLimits]:
        """Decode the inputs among these points."""
        inputs = [self._limits[point] for point in points if point.input]
        for limits in inputs:
            limits.read()
        return inputs

    def _judge_device(self, points: "list[BusPoint]") -> None:
        """Doubt a device's replies if all of their inputs are zeros, and some cannot be."""
        if not all(point.holds_only(0) for point in points if point.input):
            return
        inputs = self._read(points)
        if not _is_filled(inputs, 0):
            return

        impossible = [limits.point for limits in inputs if limits.is_impossible()]
        for point in points:
            if point.holds_only(0) and point not in impossible:
                point.is_doubted = True
                point.tell_observers()

    def _judge(self, reply: "list[BusPoint]") -> None:
        """Set `is_doubted` on each of the points that have just been heard together."""
        inputs = self._read(reply)
        impossible = [limits.point for limits in inputs if limits.is_impossible()]

        doubted = []
        for filler in FILLERS:
            if _is_filled(inputs, filler):
                doubted += [point for point in reply if point.holds_only(filler)]

        stages = [stage for stage in _stages_among(inputs) if stage.point not in doubted]
        jumps = [stage for stage in stages if stage.follow()]
        for stage in stages:
            # A stage that has leapt to a filler may be the first sign, with the second yet to come.
            holds_filler = any(stage.point.holds_only(filler) for filler in FILLERS)
            if not (holds_filler and stage.has_leapt()):
                stage.note_level()

        if len(impossible) + len(jumps) >= FEWEST_SIGNS:
            doubted += [limits.point for limits in inputs if limits.is_zero()]
            doubted += [point for point in reply if point.is_guard and point.holds_only(0)]

        for point in reply:
            point.is_doubted = point in doubted and point not in impossible


def _heard_apart(points: "list[BusPoint]", fresh_since: "FreshSince") -> "list[BusPoint]":
    """Return the points that count in this poll, or none if they all came in one reply."""
    heard = [point for point in points if point.is_fresh(fresh_since)]
    if all(point.heard_at == heard[0].heard_at for point in heard):
        return []
    return heard


def _stages_among(inputs: list[InputLimits]) -> list[StageLimits]:
    return [limits for limits in inputs if isinstance(limits, StageLimits)]


def _is_filled(inputs: list[InputLimits], filler: int) -> bool:
    """Return whether enough of a reply's inputs hold a filler that cannot be their reading."""
    holders = [limits for limits in inputs if limits.point.holds_only(filler)]
    stages = _stages_among(holders)

    signs = [limits for limits in holders if limits.is_impossible()]
    if len(holders) == len(inputs):
        signs += [limits for limits in holders if limits.reading is None and limits not in signs]
    if len(stages) >= FEWEST_SIGNS:
        signs += [stage for stage in stages if stage not in signs and stage.has_leapt()]
    return len(signs) >= FEWEST_SIGNS and not all(limits.belongs_to_unit for limits in signs)
