"""Whether a device gives the same values in a joined read as in single ones.

A live value moves. So a single read counts as different only if the joined reads before it and
after it agree exactly, and it is far from them.
"""

from pumpedge.bus.blocks import Block
from pumpedge.bus.readings.points import BusPoint
from pumpedge.core.registers import decode
from pumpedge.probing.trial_reads import TrialReader

NEAR_SHARE = 0.1  # Two values are near if they differ by at most this share of the larger.


def values_in(blocks: list[Block]) -> dict[BusPoint, float | None]:
    """Return what was last heard of the points in these blocks."""
    values = {}
    for block in blocks:
        for point in block.points:
            values[point] = decode(point.source, point.registers)
    return values


def differs_from_single_reads(
    reader: TrialReader,
    joined: Block,
    values_before: dict[BusPoint, float | None],
    parts: list[Block],
) -> bool:
    """Read a joined block again, and compare it with the `parts` that have just been read.

    `values_before` are from the joined read before those.
    """
    single_values = values_in(parts)
    if reader.try_read(joined) is not None:
        return False
    values_after = values_in([joined])

    for point, single in single_values.items():
        before = values_before[point]
        if single is None or point.is_heartbeat or before != values_after[point]:
            continue
        if before is None or not _are_near(single, before):
            return True
    return False


def _are_near(first: float, second: float) -> bool:
    return abs(first - second) <= NEAR_SHARE * max(abs(first), abs(second))
