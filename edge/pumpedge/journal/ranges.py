"""A set of record ids, held as ranges so that a year's backlog takes two integers.

This module runs on MicroPython too.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable

MAX_RANGES = 200


class Ranges:
    """`spans` are the ranges, each as [first, last]. They ascend, and do not overlap."""

    def __init__(self, spans: "Iterable[Iterable[int]]" = ()) -> None:
        self.spans = [list(span) for span in spans]

    def __len__(self) -> int:
        """The number of ids."""
        return sum(last - first + 1 for first, last in self.spans)

    def append(self, first: int, last: int) -> None:
        """Add the ids from `first` to `last`, which must be above all those held."""
        if first > last:
            return

        if self.spans:
            top_first, top_last = self.spans[-1]
            if top_last == first - 1:
                self.spans.pop()
                first = top_first
        self.spans.append([first, last])

        if len(self.spans) > MAX_RANGES:
            self._join_lowest_two()

    def _join_lowest_two(self) -> None:
        """Save memory by taking back the ids between two ranges, so that none is ever lost."""
        first, _ = self.spans[0]
        _, last = self.spans.pop(1)
        self.spans[0] = [first, last]

    def remove(self, first: int, last: int) -> int:
        """Take out the ids from `first` to `last`. Returns how many of them were held."""
        if first > last:
            return 0

        kept = []
        removed = 0
        for low, high in self.spans:
            if low < first:
                kept.append([low, min(high, first - 1)])
            if high > last:
                kept.append([max(low, last + 1), high])
            removed += max(0, min(high, last) - max(low, first) + 1)
        self.spans = kept
        return removed

    def after(self, position: int) -> "tuple[int, int] | None":
        """The first and the last id of the lowest run above `position`, or None if none is."""
        for first, last in self.spans:
            if last > position:
                return max(first, position + 1), last
        return None
