"""Replies that did not come in time, and may yet come. No I/O.

An RTU or ASCII reply does not name its registers. Two reads are *look-alikes* if their replies have
the same device, function and size. While a reply is overdue, any look-alike may get it, and then
the look-alike's own reply is overdue in its place. So it is not known which replies are on their
way, but only how many. If one reply more than that all agree, at least one of them is the true one.

A reply is overdue for a set time. Some devices keep one until they are next asked, so the last is
also overdue until one read has been checked, however much later that comes. And a reply is written
off only after a pause, in which one that took its place can pass.
"""

from pumpedge.bus.readings.points import NEVER

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pumpedge.bus.blocks import Block


class Debt:
    """The overdue replies of one shape. Times are monotonic."""

    def __init__(self, block: "Block", late_seconds: float) -> None:
        self._first_read = (block.address, block.count)
        self._late_seconds = late_seconds
        self._has_look_alikes = False
        self._ends: list[float] = []  # the time until which each reply is looked for
        self._is_unchecked = False  # No read has been checked since the last reply went missing.
        self._renewals_left = 0
        self._count = 0
        self._answered_at = NEVER

    @property
    def ends_at(self) -> float:
        """The time until which any of the replies is looked for."""
        return max(self._ends) if self._ends else NEVER

    def add(self, until: float) -> None:
        self._ends.append(until)
        self._is_unchecked = True

    def note_silence(self, now: float) -> None:
        self.add(now + self._late_seconds)
        self._renewals_left = min(self._renewals_left + 1, len(self._ends))

    def count_for(self, block: "Block", now: float) -> tuple[int, float]:
        """Return how many late replies a read may get, and the time that a pause must run from.

        That time is NEVER unless a reply is being written off.
        """
        if (block.address, block.count) != self._first_read:
            self._has_look_alikes = True
        if self._ends:
            self._ends = [until for until in self._ends if until >= now]
        if not self._has_look_alikes:  # A late reply is then of the right registers.
            return 0, NEVER

        earlier_count = self._count
        self._count = max(len(self._ends), 1) if self._is_unchecked else len(self._ends)
        pause_from = self._answered_at if self._count < earlier_count else NEVER
        return self._count, pause_from

    def note_answer(self, now: float) -> None:
        self._answered_at = now

    def note_checked(self) -> None:
        self._is_unchecked = False

    def note_outvoted(self, now: float) -> None:
        """A late reply seems to have come, so the one that it displaced is only now overdue.

        A value that changes looks the same, so this is allowed once for each silence.
        """
        if self._renewals_left and self._ends:
            self._renewals_left -= 1
            self._ends.remove(min(self._ends))
            self._ends.append(now + self._late_seconds)


class OverdueReplies:
    """A reply is overdue for `late_seconds` after its request has been given up."""

    def __init__(self, late_seconds: float) -> None:
        self._late_seconds = late_seconds
        self._debts: dict[tuple[int, int, int], Debt] = {}  # by device, function and size

    def debt_of(self, block: "Block") -> Debt:
        shape = (block.device, block.function, block.data_size)
        if shape not in self._debts:
            self._debts[shape] = Debt(block, self._late_seconds)
        return self._debts[shape]

    def note_refusal(self, block: "Block", now: float) -> None:
        """A refusal shows no size. If it may be a late one, the block's own reply is overdue."""
        own_debt = self.debt_of(block)
        ends_at = NEVER
        for (device, function, _size), debt in self._debts.items():
            if device == block.device and function == block.function and debt is not own_debt:
                ends_at = max(ends_at, debt.ends_at)

        if ends_at > max(now, own_debt.ends_at):
            own_debt.add(ends_at)
