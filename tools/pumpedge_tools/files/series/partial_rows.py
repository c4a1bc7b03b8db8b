"""Whether one row of a metered log caught a unit's start or stop.

Such a row may be a mean over an interval in which the unit ran for only part of the time. It then
looks like a slow pump, and must not be used as a gauging.
"""

from typing import NamedTuple

from pumpedge_tools.files.options import RowKind
from pumpedge_tools.files.series.interval_means import (
    AT_REST_SHARE,
    SHORTEST_MEAN_SECONDS,
    WHOLE_INTERVAL_SHARE,
)

# A speed below this share of those on both sides is a stop and a start in quick succession.
_DIP_SHARE = 0.85
# A neighbour that is this many times slower shows that a row is at the edge of a run.
_EDGE_RATIO = 10
# Speed and flow have shrunk alike if the ratio of their shares is this close to 1.
_ALIKE_TOLERANCE = 0.15

# A meter is known by the id of its unit. The station's meter belongs to no unit, so it has None.
MeterUnit = str | None


class MeteredRow(NamedTuple):
    """One row of a log with flow meters, in the station's units. NaN is unknown."""

    line: int
    time: float  # seconds since 1970
    head: float
    is_doubted: bool
    speeds: dict[str, float]  # of every unit
    flows: dict[MeterUnit, float]


class RowInContext:
    """A row of a metered log, with up to two rows `before` and `after` it, the nearest first.

    `row_kind` is what the user has said that the log's rows are. Where that is None, rows that are
    far apart are taken for means, and a row of a finer log is partial only if its figures show it.
    """

    def __init__(
        self,
        row: MeteredRow,
        before: list[MeteredRow],
        after: list[MeteredRow],
        row_kind: RowKind | None,
    ) -> None:
        self.row = row
        self._sides = [side for side in (before, after) if side]
        self._neighbours = [side[0] for side in self._sides]
        self._is_instant = row_kind == "instants"

        seconds_away = [abs(neighbour.time - row.time) for neighbour in self._neighbours]
        is_far_from_others = min(seconds_away, default=0) >= SHORTEST_MEAN_SECONDS
        self._is_mean = row_kind == "means" or is_far_from_others

    def is_partial(self, unit: str, meter: MeterUnit, no_flow_speed: float) -> bool:
        """Return whether a unit, whose water passes this meter, may have started or stopped."""
        speed = self.row.speeds[unit]
        if self._is_instant or speed <= 0 or not self._neighbours:
            return False
        if not self._is_mean:
            return self._is_scaled_down(unit, meter)

        speeds_beside = [neighbour.speeds[unit] for neighbour in self._neighbours]
        if speed <= no_flow_speed:
            return _is_brief_run(speed, speeds_beside, no_flow_speed)
        if any(speed_beside <= no_flow_speed for speed_beside in speeds_beside):
            return True

        top_speeds = [_top_speed(side, unit) for side in self._sides]
        return speed < _DIP_SHARE * min(top_speeds)

    def _is_scaled_down(self, unit: str, meter: MeterUnit) -> bool:
        """Return whether the row is at the edge of a run, with speed and flow shrunk alike.

        A mean shrinks both by the same share, whereas a slow pump loses far more flow than speed.
        """
        speed = self.row.speeds[unit]
        slowest_beside = min(neighbour.speeds[unit] for neighbour in self._neighbours)
        is_at_edge = len(self._neighbours) == 2 and slowest_beside < speed / _EDGE_RATIO
        if not is_at_edge:
            return False

        whole = max(self._neighbours, key=lambda neighbour: neighbour.speeds[unit])
        if not (whole.speeds[unit] > 0 and whole.flows[meter] > 0):
            return False
        if meter is None and not (_turns_alone(self.row, unit) and _turns_alone(whole, unit)):
            return False  # The station's meter has other units' water in it.

        speed_share = speed / whole.speeds[unit]
        flow_share = self.row.flows[meter] / whole.flows[meter]
        have_shrunk_alike = abs(flow_share / speed_share - 1) < _ALIKE_TOLERANCE
        return speed_share < WHOLE_INTERVAL_SHARE and have_shrunk_alike


def _top_speed(rows: list[MeteredRow], unit: str) -> float:
    return max(row.speeds[unit] for row in rows)


def _turns_alone(row: MeteredRow, unit: str) -> bool:
    return sum(row.speeds.values()) == row.speeds[unit]


def _is_brief_run(speed: float, speeds_beside: list[float], no_flow_speed: float) -> bool:
    """Return whether a speed too low to pump is the mean of a short run, and not steady idling."""
    is_turning = speed > AT_REST_SHARE * no_flow_speed
    is_beside_run = any(speed_beside > no_flow_speed for speed_beside in speeds_beside)
    is_beside_rest = any(speed_beside < speed / 2 for speed_beside in speeds_beside)
    return is_turning and (is_beside_run or is_beside_rest)
