"""Whether one row of a metered log caught a unit's start or stop.

Such a row may be a mean over an interval in which the unit ran for only part of the time. It then
looks like a slow pump, and must not be used as a gauging.
"""

from collections.abc import Sequence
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


class UnitRow(NamedTuple):
    """One row of a log, as far as it concerns one unit and the meter that its water passes."""

    time: float  # seconds since 1970
    speed: float
    metered_flow: float
    shares_meter: bool  # Another unit on the same meter is turning, or may be.


def is_partial_row(
    row: UnitRow,
    before: Sequence[UnitRow],
    after: Sequence[UnitRow],
    no_flow_speed: float,
    row_kind: RowKind | None,
) -> bool:
    """Return whether the unit may have started or stopped within this row's interval.

    `before` and `after` each have up to two rows, the nearest first. `row_kind` is what the user
    has said that the log holds. Where that is None, rows that are far apart are taken for means,
    and a row of a finer log is partial only if its own figures show it.
    """
    neighbours = [*before[:1], *after[:1]]
    if row_kind == "instants" or not neighbours:
        return False

    seconds_to_nearest = min(abs(neighbour.time - row.time) for neighbour in neighbours)
    if row_kind is None and seconds_to_nearest < SHORTEST_MEAN_SECONDS:
        return _is_scaled_down(row, neighbours)

    if row.speed <= no_flow_speed:
        return _is_brief_run(row.speed, neighbours, no_flow_speed)

    if any(neighbour.speed <= no_flow_speed for neighbour in neighbours):
        return True
    top_speeds = [_top_speed(side) for side in (before, after) if side]
    return row.speed < _DIP_SHARE * min(top_speeds)


def _top_speed(rows: Sequence[UnitRow]) -> float:
    return max(row.speed for row in rows)


def _is_brief_run(speed: float, neighbours: list[UnitRow], no_flow_speed: float) -> bool:
    """Return whether a speed too low to pump is the mean of a short run, and not steady idling."""
    is_turning = speed > AT_REST_SHARE * no_flow_speed
    is_beside_run = any(neighbour.speed > no_flow_speed for neighbour in neighbours)
    is_beside_rest = any(neighbour.speed < speed / 2 for neighbour in neighbours)
    return is_turning and (is_beside_run or is_beside_rest)


def _is_scaled_down(row: UnitRow, neighbours: list[UnitRow]) -> bool:
    """Return whether the row is at the edge of a run, with speed and flow shrunk alike.

    A mean shrinks both by the same share, whereas a slow pump loses far more flow than speed.
    """
    if len(neighbours) < 2:
        return False

    whole = max(neighbours, key=lambda neighbour: neighbour.speed)
    if row.shares_meter or whole.shares_meter:
        return False
    if not (row.speed > 0 and whole.speed > 0 and whole.metered_flow > 0):
        return False

    slowest = min(neighbour.speed for neighbour in neighbours)
    is_at_edge = slowest < row.speed / _EDGE_RATIO
    speed_share = row.speed / whole.speed
    flow_share = row.metered_flow / whole.metered_flow
    have_shrunk_alike = abs(flow_share / speed_share - 1) < _ALIKE_TOLERANCE
    return is_at_edge and speed_share < WHOLE_INTERVAL_SHARE and have_shrunk_alike
