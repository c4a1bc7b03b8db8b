"""From the two stages to the static head, with its quality and its flags."""

from math import isnan

from . import flags
from .arrays import NAN
from .flags import ESTIMATED, GOOD, HEAD_IMPLAUSIBLE, MISSING, REVERSE_HEAD
from .formulas import static_head
from .hints import Measurement, Readings, Settings
from .inputs import HEADWATER, TAILWATER, Input
from .stages import Stage
from .uom import LENGTH

HIGHEST_HEAD_METRES = 1000


def highest_head(settings: Settings) -> float:
    """Return a head that the station cannot have: twice the highest Case 8 shut-off head."""
    highest = HIGHEST_HEAD_METRES / LENGTH[settings["station"]["length_uom"]]
    shut_off_heads = [
        (rating["a"] / -rating["b"]) ** (1 / rating["c"])
        for rating in settings["rating"]
        if rating["case"] == 8 and rating["b"]
    ]
    if shut_off_heads:
        highest = min(highest, 2 * max(shut_off_heads))
    return highest


class StaticHead:
    """The head between the stages. `value` is NaN when it is unknown.

    `flags` concern the station even at rest. A pumping unit takes `unit_flags` and `quality`.
    """

    def __init__(self, settings: Settings, inputs: list[Input]) -> None:
        self._station = settings["station"]
        length_uom = self._station["length_uom"]
        self.headwater = Stage(
            HEADWATER, inputs, settings["headwater"], length_uom, flags.OF_HEADWATER
        )
        self.tailwater = Stage(
            TAILWATER, inputs, settings["tailwater"], length_uom, flags.OF_TAILWATER
        )
        self._highest = highest_head(settings)
        self._lowest = -self._highest / 2

        self.value = NAN
        self.quality = MISSING
        self.flags = 0
        self.unit_flags = 0

    def update(self, readings: Readings, seconds: float, pumping: bool) -> None:
        """Take one poll's readings. `pumping` is whether water may have moved since the last."""
        headwater = self.headwater
        tailwater = self.tailwater
        headwater.update(readings, seconds, pumping)
        tailwater.update(readings, seconds, pumping)

        self.value = static_head(self._station, headwater.value, tailwater.value)
        self.flags = headwater.flags | tailwater.flags
        if isnan(self.value):
            self.quality = MISSING
        elif not self._lowest < self.value < self._highest:
            self.value = NAN  # One of the stages is wrong, and nothing shows which.
            self.quality = MISSING
            self.flags |= HEAD_IMPLAUSIBLE
        elif self.value < 0 or headwater.estimated or tailwater.estimated:
            self.quality = ESTIMATED
        else:
            self.quality = GOOD

        self.unit_flags = self.flags
        if self.value < 0:
            self.unit_flags |= REVERSE_HEAD

    def stillness(self) -> dict[str, int]:
        """Return the stillness of each sensor that has any, by its input's name."""
        by_name = {}
        for sensor in self.headwater.sensors + self.tailwater.sensors:
            tenths = sensor.stillness()
            if tenths:
                by_name[sensor.name] = tenths
        return by_name

    def restore(self, record: Measurement, same_config: bool, stillness: dict[str, int]) -> None:
        """Carry on from a record. Under another config a datum may differ, so ignore its stages."""
        mask = flags.mask_of(record["flags"])
        self.headwater.restore(record["headwater"] if same_config else None, mask, stillness)
        self.tailwater.restore(record["tailwater"] if same_config else None, mask, stillness)
