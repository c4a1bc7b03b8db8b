"""An input's `valid` and `scale_from`: registers that say whether and how to use its reading.

A guard register that comes in another reply than the reading may have changed between the two. So
a reading counts only if each of its guard registers said the same before it and after it.
"""

from pumpedge.bus.readings.doubts import Doubt, DoubtedReply
from pumpedge.bus.readings.points import NEVER, BusPoint
from pumpedge.core.flags import NOT_VALID, SCALE_UNKNOWN
from pumpedge.core.registers import decode

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pumpedge.bus.readings.points import FreshSince
    from pumpedge.station.settings import Registers, ValidTable

MAX_POWER_OF_TEN = 10  # either way, as in SunSpec


class GuardRegister:
    """A register that vouches for one input.

    `power_of_ten` is what the register says that the reading must be scaled by, or None if the
    reading must not be used. It has said so since the monotonic time `unchanged_since`.
    """

    def __init__(self, guarded: BusPoint, key: str, source: "Registers") -> None:
        self.point = BusPoint(f"{guarded.name}.{key}", source, guarded.is_essential)
        self.power_of_ten: int | None = None
        self.unchanged_since = NEVER
        self._guarded_name = guarded.name

    def power_heard(self) -> int | None:
        """Return the power of ten that was last heard, whatever the rest of its reply said."""
        if not self.point.registers:
            return None
        value = decode(self.point.source, self.point.registers)
        return None if value is None else self._power_for(value)

    def update(self) -> None:
        """Take in what was last heard of the register."""
        power_of_ten = None if self.point.is_doubted else self.power_heard()
        if power_of_ten != self.power_of_ten:
            self.power_of_ten = power_of_ten
            self.unchanged_since = self.point.heard_at

    def doubt(self) -> Doubt:
        """Return the doubt to raise when this register does not vouch for the reading."""
        raise NotImplementedError

    def _power_for(self, value: float) -> int | None:
        raise NotImplementedError


class ValidRegister(GuardRegister):
    """A `valid`. It lets the reading pass unscaled while it holds one of the listed values."""

    def __init__(self, guarded: BusPoint, source: "ValidTable") -> None:
        super().__init__(guarded, "valid", source)
        self._valid_values = source["values"]

    def doubt(self) -> Doubt:
        return Doubt(f"{self._guarded_name} is not shown as valid", NOT_VALID)

    def _power_for(self, value: float) -> int | None:
        return 0 if value in self._valid_values else None


class ScaleRegister(GuardRegister):
    """A `scale_from`, which holds the reading's power of ten."""

    def __init__(self, guarded: BusPoint, source: "Registers") -> None:
        super().__init__(guarded, "scale_from", source)
        guarded.power_heard = self.power_heard

    def doubt(self) -> Doubt:
        return Doubt(f"the scale of {self._guarded_name} is not known", SCALE_UNKNOWN)

    def _power_for(self, value: float) -> int | None:
        if value == int(value) and abs(value) <= MAX_POWER_OF_TEN:
            return int(value)
        return None


def guard_registers_of(point: BusPoint) -> list[GuardRegister]:
    """Return the guard registers that the station file gives for an input's point."""
    assert point.input
    source = point.input.source
    assert source

    guards: list[GuardRegister] = []
    if source["valid"]:
        guards.append(ValidRegister(point, source["valid"]))
    if source["scale_from"]:
        guards.append(ScaleRegister(point, source["scale_from"]))
    return guards


class GuardedPoint:
    """An input with guard registers. It keeps the latest registers that they have all followed."""

    def __init__(self, point: BusPoint, guards: list[GuardRegister]) -> None:
        self._point = point
        self._guards = guards
        self._registers = b""
        self._heard_at = NEVER
        self._is_doubted = False

        point.observers.append(self._observe)
        for guard in guards:
            guard.point.observers.append(self._observe)

    def _observe(self) -> None:
        for guard in self._guards:
            guard.update()

        if all(guard.point.heard_at >= self._point.heard_at for guard in self._guards):
            self._registers = self._point.registers
            self._heard_at = self._point.heard_at
            self._is_doubted = self._point.is_doubted

    def vouch(self, fresh_since: "FreshSince", earliest: float) -> tuple[bytes, int]:
        """Return the registers to use, and their power of ten. Raises a Doubt.

        Registers that came before the monotonic time `earliest` are too old to use.
        """
        if self._is_doubted:
            raise DoubtedReply(self._point.name)

        power_of_ten = 0
        for guard in self._guards:
            if guard.power_of_ten is None or not guard.point.is_fresh(fresh_since):
                raise guard.doubt()
            if self._heard_at < guard.unchanged_since or self._heard_at < earliest:
                raise guard.doubt()
            power_of_ten += guard.power_of_ten
        return self._registers, power_of_ten
