"""One rating for each unit, applied to gaugings with the core's formulas.

Heads, speeds and discharges are in the station's units.
"""

from collections.abc import Iterable
from datetime import date, timedelta

from pumpedge.core.arrays import INFINITY
from pumpedge.core.formulas import rated_head, unit_discharge
from pumpedge.core.ratings import head_shift, in_force
from pumpedge.station import keys
from pumpedge.station.ratings import seconds_at
from pumpedge.station.settings import Rating, Settings
from pumpedge_tools.files.gaugings import Gauging

SisterUnits = tuple[str, ...]  # the ids of the units that share one rating

_PLACEHOLDER_CURVE = {"a": 1e6, "b": 0, "c": 1}  # It is flat, so no head is past its shut-off.


def name_units(units: Iterable[str]) -> str:
    """Return "unit 1", or "units 1, 2", for a message."""
    ids = list(units)
    noun = "units" if len(ids) > 1 else "unit"
    return f"{noun} {', '.join(ids)}"


def unrated_units(settings: Settings) -> list[str]:
    """Return the ids of the units that have no rating for any time."""
    rated = set()
    for rating in settings["rating"]:
        rated.update(rating["units"])
    return [unit["id"] for unit in settings["unit"] if unit["id"] not in rated]


def placeholder_rating(units: list[str], design_speed: float) -> Rating:
    """Return a rating that only gives these units a design speed. Its discharge means nothing."""
    return keys.any_rating({"units": units, "design_speed": design_speed, **_PLACEHOLDER_CURVE})


class RatingSet:
    """The ratings in force at `time`, in seconds since 1970. By default they are the latest.

    `by_unit` and `by_sisters` are in the station file's order of units. Both leave out any unit
    that has no rating at that time.
    """

    def __init__(self, settings: Settings, time: float = INFINITY) -> None:
        self.settings = settings
        self.units = {unit["id"]: unit for unit in settings["unit"]}

        self.by_unit: dict[str, Rating] = {}
        for unit in self.units:
            rating = in_force(settings["rating"], unit, time)
            if rating is not None:
                self.by_unit[unit] = rating

        self.by_sisters: dict[SisterUnits, Rating] = {}
        for rating in self.by_unit.values():
            sisters = tuple(unit for unit in self.by_unit if self.by_unit[unit] is rating)
            self.by_sisters[sisters] = rating

    @classmethod
    def on(cls, settings: Settings, day: date | None) -> "RatingSet":
        """Return the ratings in force at the end of a day, or the latest if there is no day."""
        if day is None:
            return cls(settings)
        next_midnight = seconds_at(day + timedelta(days=1), settings)
        return cls(settings, next_midnight - 1)

    def undated(self) -> list[Rating]:
        """Return these ratings as a station file's list, each in force at all times."""
        return [
            rating | {"units": list(sisters), "effective": None}
            for sisters, rating in self.by_sisters.items()
        ]

    def replaced(self, new_ratings: list[Rating]) -> "RatingSet":
        """Return a set in which the new, undated ratings hold, and other units keep their own."""
        replaced_units = set()
        for rating in new_ratings:
            replaced_units.update(rating["units"])

        ratings = list(new_ratings)
        for rating in self.undated():
            remaining = [unit for unit in rating["units"] if unit not in replaced_units]
            if remaining:
                ratings.append(rating | {"units": remaining})
        return RatingSet(self.settings | {"rating": ratings})

    def pumping_speeds(self, gauging: Gauging) -> dict[str, float]:
        """Return the speed of each unit that was above its no-flow speed, by the unit's id."""
        return {
            unit: speed
            for unit, speed in gauging.speeds.items()
            if speed > self.units[unit]["no_flow_speed"]
        }

    def sisters_in(self, gauging: Gauging) -> list[SisterUnits]:
        """Return each set of sister units of which at least one was pumping."""
        pumping = self.pumping_speeds(gauging).keys()
        return [sisters for sisters in self.by_sisters if not pumping.isdisjoint(sisters)]

    def gaugings_of(self, sisters: SisterUnits, gaugings: list[Gauging]) -> list[Gauging]:
        """Return the gaugings in which at least one of the sisters was pumping."""
        return [gauging for gauging in gaugings if sisters in self.sisters_in(gauging)]

    def speeds_of(self, sisters: SisterUnits, gauging: Gauging) -> list[float]:
        """Return the speeds of the sisters that were pumping."""
        return [speed for unit, speed in self.pumping_speeds(gauging).items() if unit in sisters]

    def mean_speed(self, sisters: SisterUnits, gauging: Gauging) -> float:
        """Return the mean speed of the sisters that were pumping. At least one must have been."""
        speeds = self.speeds_of(sisters, gauging)
        return sum(speeds) / len(speeds)

    def head(self, gauging: Gauging, rating: Rating | None = None) -> float:
        """Return the head that goes into a rating, under the station's rule for reverse head.

        A `rating` that was fitted with a tailwater datum of its own shifts the head. It does not
        shift that of a point on a maker's curve, which depends on no gauge.
        """
        shift = 0.0
        if rating is not None and gauging.source != "curve":
            shift = head_shift(rating, self.settings["tailwater"]["datum"])
        return rated_head(self.settings["station"], gauging.head + shift)

    def discharge(self, gauging: Gauging) -> float:
        """Return the station's rated discharge at a gauging. A unit past shut-off adds nothing."""
        discharges = []
        for unit, speed in self.pumping_speeds(gauging).items():
            rating = self.by_unit[unit]
            discharges.append(max(0.0, unit_discharge(rating, speed, self.head(gauging, rating))))
        return sum(discharges)

    def error(self, gauging: Gauging) -> float:
        """Return (computed − measured) / measured, in percent."""
        return 100 * (self.discharge(gauging) / gauging.discharge - 1)
