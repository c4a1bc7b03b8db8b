"""Which records are still owed to the broker. No I/O. This module runs on MicroPython too.

Invariant: a record leaves `owed` when the broker acknowledges it, or else is counted in `dropped`.
"""

from pumpedge.journal.ranges import Ranges

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from pumpedge.journal.notes import Notes

# Saving the notes costs a page of flash, and a kill repeats at most about this many records.
SAVE_AFTER_CHANGES = 16


def owed_in(notes: "Notes", first: int, last: int) -> Ranges:
    """The undelivered ids of a journal that holds those from `first` to `last`.

    The notes may be older than the last record. Every record since they were saved is owed.
    """
    owed = Ranges(notes.get("owed", []))
    first_unnoted = notes.get("through", 0) + 1
    owed.append(max(first, first_unnoted), last)
    return owed


class Delivery:
    """What is owed, what was dropped, and whether the journal's notes should be saved.

    `on_drop(count, earlier)` is called when `count` records are dropped, after `earlier` others.
    """

    def __init__(
        self, notes: "Notes", first: int, last: int, on_drop: "Callable[[int, int], None]"
    ) -> None:
        self.owed = owed_in(notes, first, last)
        self.dropped = notes.get("dropped", 0)
        self._on_drop = on_drop
        self._unsaved_changes = 0

    def delivered(self, first: int, last: int) -> None:
        """Note that the broker has acknowledged the ids from `first` to `last`."""
        self._unsaved_changes += self.owed.remove(first, last)

    def lose(self, first: int, last: int) -> None:
        """Note that the journal has lost or deleted the ids from `first` to `last`."""
        count = self.owed.remove(first, last)
        if count:
            self._on_drop(count, self.dropped)
            self.dropped += count
            self.save_next_time()

    def notes(self, last: int, drop_below: "int | None") -> "Notes":
        """The notes on the ids up to `last`, as they will be once any below `drop_below` go."""
        owed = Ranges(self.owed.spans)
        dropped = self.dropped
        if drop_below is not None:
            dropped += owed.remove(0, drop_below - 1)
        return {"owed": owed.spans, "through": last, "dropped": dropped}

    @property
    def is_save_due(self) -> bool:
        return self._unsaved_changes >= SAVE_AFTER_CHANGES

    def save_next_time(self) -> None:
        """Have the notes saved with the next write."""
        self._unsaved_changes = SAVE_AFTER_CHANGES

    def count_change(self) -> None:
        """Count a change to the notes that can wait for others."""
        self._unsaved_changes += 1

    def saved(self) -> None:
        self._unsaved_changes = 0
