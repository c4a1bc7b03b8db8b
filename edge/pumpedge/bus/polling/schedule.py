"""Which request a device gets next, after all that has failed.

A device that answers nothing is tried with one request at a time, and seldom. One that fails a
single request is asked for the others as usual. A joined read that fails is split, so that one bad
register costs only its own input.

A silence is a request that the device did not answer. A refusal is an answer.
"""

from pumpedge.bus.errors import BusError, LineDown, Refused, Unconfirmed
from pumpedge.bus.polling.plan import split_block
from pumpedge.bus.readings.points import NEVER

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pumpedge.bus.blocks import Block

RETRY_SECONDS = (0, 0, 1, 2, 4, 6)  # the wait after the first, second, ... silence in a row
REJOIN_SECONDS = 600  # for a joined read that has failed twice where its parts did not


def is_silence(error: BusError | None) -> bool:
    """Return whether a read's outcome leaves it open that the device is dead."""
    if isinstance(error, Refused):
        return error.is_from_gateway
    return error is not None and not isinstance(error, Unconfirmed)


def _retry_seconds(silences: int) -> float:
    return RETRY_SECONDS[min(silences, len(RETRY_SECONDS)) - 1]


class ScheduledRead:
    """A block, and how its last request went."""

    def __init__(self, block: "Block") -> None:
        self.block = block
        self.forget()

    def forget(self) -> None:
        """Make the read as if it had never been tried."""
        self.error: BusError | None = None
        self.silences = 0  # in a row
        self.tried_at = NEVER

    @property
    def was_tried(self) -> bool:
        return self.tried_at > NEVER


class ReadGroup:
    """Neighbouring points, which are read in one `joined` request or, once split, as `parts`.

    Some devices pad a joined read with zeros. `unproven` are the parts that have never been seen
    to hold more than zeros in one. `is_padded` is set once the device has been caught at it.
    """

    def __init__(self, block: "Block", check_padding: bool) -> None:
        self.joined = ScheduledRead(block)
        self.parts: list[ScheduledRead] = []
        part_blocks = split_block(block)
        if len(part_blocks) > 1:
            self.parts = [ScheduledRead(part) for part in part_blocks]

        self.is_split = False
        self.is_padded = False
        self.unproven = self.parts[1:] if check_padding else []
        self._splits_in_a_row = 0
        self._rejoin_at = NEVER

    @property
    def reads(self) -> list[ScheduledRead]:
        """The reads that are in use."""
        return self.parts if self.is_split else [self.joined]

    def review(self, now: float) -> bool:
        """Split or rejoin the group after any of its reads. Return whether it was just split."""
        if not self.parts:
            return False

        if self.is_split:
            self._rejoin_if_due(now)
            return False

        if self.joined.error is None:
            self._splits_in_a_row = 0
        if self.is_padded or self._may_hold_bad_register():
            self._split(now)
        return self.is_split

    def _may_hold_bad_register(self) -> bool:
        error = self.joined.error
        if isinstance(error, Refused) and not error.is_busy and not error.is_from_gateway:
            return True
        return self.joined.silences > 1 and not isinstance(error, LineDown)

    def _split(self, now: float) -> None:
        self.is_split = True
        self._splits_in_a_row += 1

        self._rejoin_at = now
        if self._splits_in_a_row > 1:
            self._rejoin_at += REJOIN_SECONDS

        for part in self.parts:
            part.forget()

    def _rejoin_if_due(self, now: float) -> None:
        if self.is_padded or not all(part.was_tried for part in self.parts):
            return

        failed_parts = [part for part in self.parts if part.error is not None]
        if len(failed_parts) == len(self.parts):
            self._splits_in_a_row = 0  # The joining was not to blame.
            self._rejoin()
        elif not failed_parts and now >= self._rejoin_at:
            self._rejoin()

    def _rejoin(self) -> None:
        self.is_split = False
        self.joined.silences = 0


class Retry:
    """A read that waits for its turn after the sound ones, until the monotonic time `due_at`."""

    def __init__(
        self, device: "DeviceSchedule", group: ReadGroup, read: ScheduledRead, due_at: float
    ) -> None:
        self.device = device
        self.group = group
        self.read = read
        self.due_at = due_at


class DeviceSchedule:
    """All the reads of one device, and how the device as a whole has been answering."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.groups: list[ReadGroup] = []
        self.silences = 0  # requests in a row, whichever they were
        self.error: BusError | None = None
        self._tried_at = NEVER

    def reads(self) -> list[ScheduledRead]:
        """Return the reads that are in use, in their order."""
        reads = []
        for group in self.groups:
            reads += group.reads
        return reads

    def retries(self) -> list[Retry]:
        """Return the reads that must be tried again."""
        if self.silences:
            return [self._next_try_of_silent_device()]

        retries = []
        for group in self.groups:
            for read in group.reads:
                if read.silences:
                    due_at = read.tried_at + _retry_seconds(read.silences)
                    retries.append(Retry(self, group, read, due_at))
        return retries

    def _next_try_of_silent_device(self) -> Retry:
        """Choose the read that has waited longest, so that each gets its turn."""
        read = min(self.reads(), key=lambda read: read.tried_at)
        group = next(group for group in self.groups if read in group.reads)
        return Retry(self, group, read, self._tried_at + _retry_seconds(self.silences))

    def note_outcome(self, read: ScheduledRead, error: BusError | None, now: float) -> None:
        """Take note of how a read went. `error` is None if it gave data."""
        if is_silence(error):
            self._note_silence(read)
        else:
            self._note_answer(read)

        read.error = error
        read.tried_at = now
        self.error = error
        self._tried_at = now

    def _note_silence(self, read: ScheduledRead) -> None:
        # A request that keeps failing while the others are answered says nothing of the device.
        others_answer = any(other.silences == 0 for other in self.reads() if other is not read)
        only_this_read_fails = self.silences == 0 and read.silences > 0 and others_answer
        if not only_this_read_fails:
            self.silences += 1
        read.silences += 1

    def _note_answer(self, read: ScheduledRead) -> None:
        if self.silences > 1:  # It was the device that had gone, so all get a fresh start.
            for other in self.reads():
                other.silences = 0
        self.silences = 0
        read.silences = 0
