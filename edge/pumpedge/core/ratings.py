"""Which rating is in force for each unit, where it holds, and the discharge that it gives."""

from .arrays import BACKEND, INFINITY, NAN, floats
from .flags import OUTSIDE_RANGE, OVERSPEED
from .formulas import case8, rated_head, unit_discharge
from .hints import Rating, Settings, Vector

# A range is widened by this share of its upper end. Gaugings at one speed would otherwise cover no
# other, however close.
RANGE_MARGIN = 0.02

OVERSPEED_RATIO = 1.2  # of the design speed
OVER_GAUGED_RATIO = 1.05  # of the highest speed that was gauged


def start_of(rating: Rating) -> float:
    """Return when a rating takes effect, in seconds since 1970. An undated one always has."""
    start = rating["effective"]
    return -INFINITY if start is None else start


def in_force(ratings: list[Rating], unit: str, time: float) -> Rating | None:
    """Return the unit's latest rating that has taken effect by `time`, if there is one."""
    started = [rating for rating in ratings if unit in rating["units"] and start_of(rating) <= time]
    return max(started, key=start_of) if started else None


def head_shift(rating: Rating, datum: float) -> float:
    """Return what a rating adds to the head, if it was fitted with another tailwater datum."""
    fitted_datum = rating.get("tailwater_datum")
    return 0.0 if fitted_datum is None else fitted_datum - datum


def overspeed_limit(rating: Rating) -> float:
    """Return the speed above which a reading is doubted. Gaugings at such speeds raise it."""
    limit = OVERSPEED_RATIO * rating["design_speed"]
    if not rating["speed_range"]:
        return limit
    _, highest_gauged = rating["speed_range"]
    return max(limit, OVER_GAUGED_RATIO * highest_gauged)


def _widened(gauged_range: list[float] | None) -> tuple[float, float]:
    if not gauged_range:
        return -INFINITY, INFINITY
    low, high = gauged_range
    margin = RANGE_MARGIN * abs(high)
    return low - margin, high + margin


class RatingLimits:
    """The static heads and the speeds at which a rating can be trusted."""

    def __init__(self, rating: Rating, shift: float) -> None:
        lowest_head, highest_head = _widened(rating["head_range"])
        self._lowest_head = lowest_head - shift
        self._highest_head = highest_head - shift
        self._lowest_speed, self._highest_speed = _widened(rating["speed_range"])
        self._overspeed = overspeed_limit(rating)

    def flag_at(self, head: float, speed: float) -> int:
        """Return the flag that this head and speed earn, or 0. Reverse head has its own flag."""
        if head >= 0 and not self._lowest_head <= head <= self._highest_head:
            return OUTSIDE_RANGE
        if not self._lowest_speed <= speed <= self._highest_speed:
            return OUTSIDE_RANGE
        if speed > self._overspeed:
            return OVERSPEED
        return 0


class Ratings:
    """The ratings in force for all units, in arrays that are sized once.

    `current` and `limits` have None for a unit that has no rating yet. They hold for the times
    from `since` to just before `until`.
    """

    def __init__(self, settings: Settings, unit_ids: list[str]) -> None:
        self._ratings = settings["rating"]
        self._station = settings["station"]
        self._datum = settings["tailwater"]["datum"]
        self._unit_ids = unit_ids

        size = len(unit_ids)
        self.current: list[Rating | None] = [None] * size
        self.limits: list[RatingLimits | None] = [None] * size
        self.design_speed = floats(size)
        self.since = INFINITY  # Nothing has been selected, so no time lies between these.
        self.until = -INFINITY

        # Case 8 is rated from these arrays. Other cases, and a shifted head, go one at a time.
        self._a = floats(size)
        self._b = floats(size)
        self._c = floats(size)
        self._rated_singly: dict[int, Rating] = {}

    def select(self, time: float) -> None:
        """Load the ratings in force at `time`, in seconds since 1970."""
        starts = [start_of(rating) for rating in self._ratings]
        self.since = max([-INFINITY] + [start for start in starts if start <= time])
        self.until = min([INFINITY] + [start for start in starts if start > time])

        self._rated_singly.clear()
        for index, unit_id in enumerate(self._unit_ids):
            rating = in_force(self._ratings, unit_id, time)
            self._load(index, rating)

            # A unit not yet rated still needs a design speed, to tell running from stopped.
            any_rating = rating or in_force(self._ratings, unit_id, INFINITY)
            self.design_speed[index] = any_rating["design_speed"] if any_rating else NAN

    def _load(self, index: int, rating: Rating | None) -> None:
        self.current[index] = rating
        self.limits[index] = None
        self._a[index] = self._b[index] = self._c[index] = NAN
        if rating is None:
            return

        shift = head_shift(rating, self._datum)
        if index > 0 and rating is self.current[index - 1]:
            self.limits[index] = self.limits[index - 1]  # Sharing them saves a board's memory.
        else:
            self.limits[index] = RatingLimits(rating, shift)

        if rating["case"] == 8 and not shift:
            self._a[index] = rating["a"]
            self._b[index] = rating["b"]
            self._c[index] = rating["c"]
        else:
            self._rated_singly[index] = rating

    def rate(self, static: float, speed: Vector, pumping: list[int], discharge: Vector) -> None:
        """Fill in `discharge` at a `static` head. Only the `pumping` units' entries count."""
        head = rated_head(self._station, static)
        if BACKEND == "ulab":
            discharge[:] = case8(self._a, self._b, self._c, speed / self.design_speed, head)
        else:
            for index in pumping:
                ratio = speed[index] / self.design_speed[index]
                discharge[index] = case8(
                    self._a[index], self._b[index], self._c[index], ratio, head
                )

        for index, rating in self._rated_singly.items():
            if index in pumping:
                head = rated_head(self._station, static + head_shift(rating, self._datum))
                discharge[index] = unit_discharge(rating, speed[index], head)
