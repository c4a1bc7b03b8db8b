"""Running totals that keep growing on 32-bit floats.

A float total stops when an increment falls below its last digit: after about six months of
one-second polls on 32 bits. So increments gather in a small float, and its whole part moves to
an integer before it can grow large.
"""

CARRY_EVERY = 64  # steps


class Total:
    """One running total. Its owner calls `carry` every CARRY_EVERY steps."""

    def __init__(self) -> None:
        self._whole = 0
        self._recent = 0.0

    @property
    def value(self) -> float:
        return self._whole + self._recent

    def add(self, amount: float) -> None:
        self._recent += amount

    def set(self, value: float) -> None:
        self._whole = int(value)
        self._recent = value - self._whole

    def carry(self) -> None:
        """Move the whole part of the recent increments into the integer."""
        whole = int(self._recent)
        self._whole += whole
        self._recent -= whole


class StationTotals:
    """The totals of a whole station. `volume` is in discharge × seconds.

    Seconds are covered if the station's discharge was known in them, and otherwise uncovered.
    """

    def __init__(self) -> None:
        self.volume = Total()
        self.covered_seconds = Total()
        self.uncovered_seconds = Total()

    def carry(self) -> None:
        self.volume.carry()
        self.covered_seconds.carry()
        self.uncovered_seconds.carry()
