"""The pumps: each unit's speed, discharge, volume and run time.

They are kept in parallel arrays, so that ulab can rate all units at once. A unit's `index` in
those is its place in the station file.
"""

from math import isnan

from .arrays import NAN, floats
from .flags import (
    ESTIMATED,
    GOOD,
    MISSING,
    NO_RATING,
    OUT_OF_SERVICE,
    OUTSIDE_RANGE,
    OVERSPEED,
    REVERSE_HEAD,
    REVERSE_ROTATION,
    SHUT_OFF,
    SPEED_IMPLAUSIBLE,
    SPEED_MISSING,
)
from .formulas import step_correction
from .head import StaticHead
from .hints import Readings, Settings
from .inputs import Input
from .ratings import Ratings
from .speeds import SpeedCheck
from .totals import Total


class Units:
    """All units of a station. NaN in `speed` or `discharge` means unknown.

    `pumping` has the indexes of the units above their no-flow speed. `worst_quality` and
    `raised_flags` sum up the units that are in service, for the station.
    """

    def __init__(self, settings: Settings, inputs: list[Input]) -> None:
        units = settings["unit"]
        size = len(units)
        self.ids = [unit["id"] for unit in units]
        self.ratings = Ratings(settings, self.ids)

        self.speed = floats(size, NAN)
        self.discharge = floats(size, NAN)
        self.quality = [MISSING] * size
        self.flags = [0] * size
        self.pumping: list[int] = []
        self.worst_quality = MISSING
        self.raised_flags = 0
        self.volumes = [Total() for _ in units]  # in discharge × seconds
        self.run_times = [Total() for _ in units]  # in seconds

        self.speed_checks = [
            SpeedCheck(inputs, unit["id"], unit["no_flow_speed"]) for unit in units
        ]
        self._rated = floats(size)  # what the ratings give, before it is judged
        self._rated_speed = floats(size, NAN)  # the speed that `discharge` was rated at, if any

        self.in_service = []  # the indexes of those units
        for index, unit in enumerate(units):
            if unit["in_service"]:
                self.in_service.append(index)
            else:
                self._set_unrated(index, 0.0, GOOD, OUT_OF_SERVICE)

    def select(self, time: float) -> None:
        """Load the ratings in force at `time`, and the speeds that are plausible under them."""
        self.ratings.select(time)
        for index, check in enumerate(self.speed_checks):
            check.set_design_speed(self.ratings.design_speed[index])

    def update(self, readings: Readings, head: StaticHead, seconds: float) -> float:
        """Take one poll, and return the volume pumped in the `seconds` since the last."""
        volume = self._count_last_poll(seconds)
        self.worst_quality = GOOD
        self.raised_flags = 0
        self._read_speeds(readings)

        if not isnan(head.value):
            self.ratings.rate(head.value, self.speed, self.pumping, self._rated)

        corrections = 0.0
        for index in self.pumping:
            last_discharge = self.discharge[index]
            self._judge_rated(index, head)

            # Where a unit kept its speed, the stages are taken to have moved evenly.
            if self.speed[index] == self._rated_speed[index]:
                correction = step_correction(last_discharge, self.discharge[index], seconds)
                if not isnan(correction):
                    self.volumes[index].add(correction)
                    corrections += correction
            self._rated_speed[index] = self.speed[index]
        return volume + corrections

    def _count_last_poll(self, seconds: float) -> float:
        """Add `seconds` at the last poll's values to the totals. Returns the volume added."""
        added = 0.0
        for index in self.pumping:
            self.run_times[index].add(seconds)
            volume = self.discharge[index] * seconds
            if volume > 0:  # An unknown discharge adds nothing.
                self.volumes[index].add(volume)
                added += volume
        return added

    def _read_speeds(self, readings: Readings) -> None:
        """Sort the units into pumping, unknown and stopped."""
        self.pumping.clear()
        for index in self.in_service:
            check = self.speed_checks[index]
            reading = readings[check.position]
            speed = check.speed_from(reading)
            self.speed[index] = speed

            if speed > check.no_flow_speed:
                self.pumping.append(index)
            elif isnan(speed):
                is_absent = reading is None or isnan(reading)
                flag = SPEED_MISSING if is_absent else SPEED_IMPLAUSIBLE
                self._set_unrated(index, NAN, MISSING, flag)
                self.worst_quality = MISSING
                self.raised_flags |= flag
            else:
                self._set_unrated(index, 0.0, GOOD, 0)
                if speed < -check.error_at_rest:
                    self.mark(index, ESTIMATED, REVERSE_ROTATION)

    def mark(self, index: int, quality: int, flags: int) -> None:
        """Add flags to a unit, and make its quality no better than `quality`."""
        self.quality[index] = max(self.quality[index], quality)
        self.flags[index] |= flags
        self.worst_quality = max(self.worst_quality, quality)
        self.raised_flags |= flags

    def set_stopped(self, index: int, quality: int, flags: int) -> None:
        """Take a unit as stopped in this poll, whatever its speed has said."""
        if index in self.pumping:
            self.pumping.remove(index)
        self._set_unrated(index, 0.0, quality, flags)

        self.worst_quality = GOOD
        self.raised_flags = 0
        for other in self.in_service:
            self.mark(other, self.quality[other], self.flags[other])

    def _set_unrated(self, index: int, discharge: float, quality: int, flags: int) -> None:
        """Set the values of a unit that is not known to pump, and so is not rated."""
        self.discharge[index] = discharge
        self.quality[index] = quality
        self.flags[index] = flags
        self._rated_speed[index] = NAN

    def _judge_rated(self, index: int, head: StaticHead) -> None:
        """Set a pumping unit's discharge, and a quality that is no better than the head's."""
        discharge = self._rated[index]
        limits = self.ratings.limits[index]
        quality = head.quality
        flags = head.unit_flags

        if limits is None:
            discharge = NAN
            quality = MISSING
            flags |= NO_RATING
        elif head.quality == MISSING:
            discharge = NAN
        elif discharge <= 0:
            discharge = 0.0
            quality = ESTIMATED
            flags |= SHUT_OFF
        elif doubt := limits.flag_at(head.value, self.speed[index]):
            quality = ESTIMATED
            flags |= doubt

        self.discharge[index] = discharge
        self.quality[index] = quality
        self.flags[index] = flags
        self.raised_flags |= flags
        if quality > self.worst_quality:
            self.worst_quality = quality

    def scale_discharge(self, index: int, share: float) -> None:
        """Scale a unit's discharge, which then stands unchanged until the next poll."""
        self.discharge[index] *= share
        self._rated_speed[index] = NAN

    def uncertainty(self, index: int) -> float | None:
        """Return a pumping unit's uncertainty in percent, if its rating gives one and holds."""
        rating = self.ratings.current[index]
        is_beyond_rating = self.flags[index] & (OUTSIDE_RANGE | REVERSE_HEAD | OVERSPEED)
        if rating and self.discharge[index] > 0 and not is_beyond_rating:
            return rating["uncertainty_percent"]
        return None

    def carry_totals(self) -> None:
        for total in self.volumes + self.run_times:
            total.carry()
