"""Pump ratings: the formulas, and which rating is in force for each unit."""

from .arrays import BACKEND, INFINITY, NAN, floats
from .hints import Table, Vector


def case8(a: Vector, b: Vector, c: Vector, ratio: Vector, head: Vector) -> Vector:
    """Q = r·(A + B·(H/r²)^C), with r = N / N0 and H ≥ 0. Takes floats or whole arrays."""
    return ratio * (a + b * (head / (ratio * ratio)) ** c)


def static_head(station: Table, headwater: float, tailwater: float) -> float:
    """H = max(tailwater, outlet centre) − headwater. It is negative under reverse head."""
    outlet: float | None = station["outlet_center"]
    if outlet is not None and outlet > tailwater:
        return outlet - headwater
    return tailwater - headwater


def rated_head(station: Table, head: float) -> float:
    """The head that goes into a rating, under the station's rule for reverse head."""
    if head < 0:
        return -head if station["reverse_head"] == "absolute" else 0.0
    return head


def start_of(rating: Table) -> float:
    """When a rating takes effect, in seconds since 1970. An undated one always has."""
    start: float | None = rating["effective"]
    return -INFINITY if start is None else start


def in_force(ratings: list[Table], unit: str, time: float) -> Table | None:
    """The unit's latest rating whose `effective` has passed."""
    passed = [r for r in ratings if unit in r["units"] and start_of(r) <= time]
    return max(passed, key=start_of) if passed else None


class Ratings:
    """The ratings in force for all units, as arrays that are sized once."""

    def __init__(self, ratings: list[Table], units: list[str]) -> None:
        size = len(units)
        self._ratings = ratings
        self._units = units
        self._a, self._b, self._c = floats(size), floats(size), floats(size)
        self.design_speed = floats(size)
        self.current: list[Table | None] = [None] * size
        self.since, self.until = INFINITY, -INFINITY  # The selection holds between these times.

    def select(self, time: float) -> None:
        """Load the ratings in force at `time`."""
        starts = [start_of(rating) for rating in self._ratings]
        self.since = max([-INFINITY] + [start for start in starts if start <= time])
        self.until = min([INFINITY] + [start for start in starts if start > time])
        for i, unit in enumerate(self._units):
            rating = self.current[i] = in_force(self._ratings, unit, time)
            # A unit not yet rated still needs a design speed, to tell running from stopped.
            known = rating or in_force(self._ratings, unit, INFINITY)
            self.design_speed[i] = known["design_speed"] if known else NAN
            self._a[i] = rating["a"] if rating else NAN
            self._b[i] = rating["b"] if rating else NAN
            self._c[i] = rating["c"] if rating else NAN

    def rate(self, head: float, speed: Vector, pumping: list[int], discharge: Vector) -> None:
        """Fill in `discharge` for the units listed in `pumping`. Other entries mean nothing."""
        a, b, c, design = self._a, self._b, self._c, self.design_speed
        if BACKEND == "ulab":
            discharge[:] = case8(a, b, c, speed / design, head)
        else:
            for i in pumping:
                discharge[i] = case8(a[i], b[i], c[i], speed[i] / design[i], head)
