"""Catching a device that pads a joined read with zeros, where it should give the next registers.

Such a zero would pass for a stopped pump. So the zeros at the end of a joined reply are also read
singly: all of them at the first poll, and then one at each poll, in turn.
"""

import logging

from pumpedge.bus.errors import BusError, Contended

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pumpedge.bus.blocks import Block
    from pumpedge.bus.polling.master import Master
    from pumpedge.bus.polling.schedule import ReadGroup, ScheduledRead

log = logging.getLogger(__name__)


def check_for_padding(group: "ReadGroup", data: bytes, master: "Master") -> bytes:
    """Check the `data` of a group's joined read, and set `group.is_padded` if it is padded.

    Return the joined read's latest data, since it may be read again. Raises a BusError.
    """
    zeros_from = _start_of_trailing_zeros(group.joined.block, data)
    group.unproven = [part for part in group.unproven if part.block.address >= zeros_from]

    suspects = group.unproven[:1] if group.joined.was_tried else list(group.unproven)
    for part in suspects:
        if _holds_more_than_zeros(group, part, master):
            return _read_joined_again(group, part, master)
    return data


def _start_of_trailing_zeros(block: "Block", data: bytes) -> int:
    """Return the address from which all of a reply's points are zero."""
    ends = [point.end for point in block.points if any(block.registers_of(point, data))]
    return max(ends, default=0)


def _holds_more_than_zeros(group: "ReadGroup", part: "ScheduledRead", master: "Master") -> bool:
    """Read a part singly, and send it to the back of the queue."""
    group.unproven.remove(part)
    try:
        data = master.read(part.block)
    except Contended:
        group.unproven.insert(0, part)
        raise
    except BusError:
        return False  # It can only be read with its neighbours, so it leaves the queue.

    group.unproven.append(part)
    return any(data)


def _read_joined_again(group: "ReadGroup", part: "ScheduledRead", master: "Master") -> bytes:
    """Tell padding from a value that has changed just now."""
    block = group.joined.block
    data = master.read(block)

    point = part.block.points[0]
    if not any(block.registers_of(point, data)):
        log.warning("device %s pads a joined read with zeros", point.device_name)
        group.is_padded = True
    return data
