"""Running totals that keep growing on 32-bit floats.

A float total stops when an increment falls below its last digit: after about six months of
one-second polls on 32 bits. So increments gather in a small float, and its whole part moves to
an integer before it can grow large.
"""

from .arrays import floats

CARRY_EVERY = 64  # steps


class Totals:
    """A row of totals. Add to `recent[i]`, and call `carry` every CARRY_EVERY steps."""

    def __init__(self, size: int) -> None:
        self.recent = floats(size)
        self._whole = [0] * size

    def carry(self) -> None:
        recent = self.recent
        for i in range(len(recent)):
            whole = int(recent[i])
            self._whole[i] += whole
            recent[i] -= whole

    def get(self, i: int) -> float:
        total: float = self._whole[i] + self.recent[i]
        return total

    def set(self, i: int, total: float) -> None:
        self._whole[i] = int(total)
        self.recent[i] = total - int(total)
