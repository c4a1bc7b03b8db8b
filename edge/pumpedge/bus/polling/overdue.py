"""Requests that got no reply in time, and may yet get one. No I/O.

An RTU or ASCII reply does not name its registers. While a request is overdue, the reply to a
*look-alike*, with the same device, function and size, may really be its late one. Each overdue
request is answered at most once. So if one reply more than there are such requests all agree, at
least one of them is the true one, and they are all right.

A request is overdue for a set time. Some devices keep a reply until they are next asked, so the
first look-alike after it is checked too, however much later that comes.
"""

from pumpedge.bus.readings.points import NEVER

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pumpedge.bus.blocks import Block

    Shape = tuple[int, int, int]  # all that a reply shows of its request


class OverdueRequests:
    """A request is overdue for `late_seconds` after it has been given up."""

    def __init__(self, late_seconds: float) -> None:
        self._late_seconds = late_seconds
        self._requests: list[tuple[Block, float]] = []  # each with the time until which it counts
        self._unchecked: dict[Shape, Block] = {}  # the last that no look-alike has yet followed
        self._checked_at: dict[Shape, float] = {}

    def add(self, block: "Block", now: float) -> None:
        self._expire(now)
        self._requests.append((block, now + self._late_seconds))
        self._unchecked[_shape(block)] = block

    def count_look_alikes(self, block: "Block", now: float) -> int:
        """Return how many overdue requests for other registers could get this block's reply."""
        if not self._requests and not self._unchecked:
            return 0

        self._expire(now)
        count = len([other for other, _until in self._requests if _is_look_alike(block, other)])
        unchecked = self._unchecked.get(_shape(block))
        if unchecked and _is_look_alike(block, unchecked):
            return max(count, 1)
        return count

    def note_agreement(self, block: "Block", now: float) -> None:
        """Take note that a block has been read for long enough to outvote its look-alikes."""
        self._unchecked.pop(_shape(block), None)
        self._checked_at[_shape(block)] = now

    def take_last_check(self, block: "Block") -> float:
        """Return, once, when a block or a look-alike was last read in doubt, or else NEVER."""
        return self._checked_at.pop(_shape(block), NEVER) if self._checked_at else NEVER

    def note_displaced(self, block: "Block", now: float) -> None:
        """Take note of a reply that may be a late one, so that the block's own may still come.

        That is a refusal, which shows no size, or a reply that the next one has contradicted.
        """
        self._expire(now)
        ends = [until for other, until in self._requests if _share_refusals(block, other)]
        is_listed = any(other is block for other, _until in self._requests)
        if ends and not is_listed:
            self._requests.append((block, max(ends)))
        if ends:
            self._unchecked[_shape(block)] = block

    def _expire(self, now: float) -> None:
        self._requests = [(block, until) for block, until in self._requests if until >= now]


def _shape(block: "Block") -> "Shape":
    return block.device, block.function, block.data_size


def _is_look_alike(block: "Block", other: "Block") -> bool:
    is_same_read = block.address == other.address and block.count == other.count
    return _shape(block) == _shape(other) and not is_same_read


def _share_refusals(block: "Block", other: "Block") -> bool:
    return block.device == other.device and block.function == other.function
