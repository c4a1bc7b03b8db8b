"""Which requests to send: neighbouring registers of one device share one.

A block never spans unused registers, since many devices refuse to read those.
"""

from pumpedge.bus.blocks import MAX_REGISTERS, Block
from pumpedge.bus.devices import find_device_table

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pumpedge.bus.readings.points import BusPoint
    from pumpedge.station.settings import Settings


def plan_blocks(settings: "Settings", points: "list[BusPoint]") -> list[Block]:
    """Return the blocks of the polled buses, in the order in which they are read.

    That is device by device, with a device's inputs before the guards that vouch for them.
    """
    polled = [point for point in points if settings["bus"][point.bus]["mode"] == "poll"]

    def point_order(point: "BusPoint") -> tuple[str, int, str, int, int, int]:
        # The longest at an address comes first, since its block holds the others there.
        # The index breaks ties, since MicroPython's sort is not stable.
        return point.bus, point.device, point.table, point.address, -point.end, points.index(point)

    blocks: list[Block] = []
    for point in sorted(polled, key=point_order):
        limit = stated_max_registers(settings, point.bus, point.device) or MAX_REGISTERS
        _add_point(blocks, point, limit)

    def block_order(block: Block) -> tuple[str, int, bool, int]:
        holds_only_guards = all(point.is_guard for point in block.points)
        return block.bus, block.device, holds_only_guards, blocks.index(block)

    return sorted(blocks, key=block_order)


def split_block(block: Block) -> list[Block]:
    """Return blocks that read the same points, with no neighbours joined."""
    parts: list[Block] = []
    for point in block.points:
        _add_point(parts, point, max_registers=1)
    return parts


def stated_max_registers(settings: "Settings", bus: str, device: int) -> int | None:
    """Return a device's `max_registers`, or None if the station file gives none."""
    table = find_device_table(settings, bus, device)
    return table["max_registers"] if table else None


def _add_point(blocks: list[Block], point: "BusPoint", max_registers: int) -> None:
    """Add a point to the last of the blocks if it can join that, and else to a new one."""
    if not blocks or not _can_join(blocks[-1], point, max_registers):
        blocks.append(Block(point.bus, point.device, point.table, point.address))

    block = blocks[-1]
    block.count = max(block.count, point.end - block.address)
    block.points.append(point)


def _can_join(block: Block, point: "BusPoint", max_registers: int) -> bool:
    if block.holds(point):
        return True
    is_neighbour = block.shares_table_with(point) and point.address <= block.end
    return is_neighbour and point.end - block.address <= max_registers
