"""The hydraulics of a force main. docs/force-mains.md gives the formulas and their sources.

Hazen-Williams is used as the trade tabulates it, so in here lengths and heads are in feet, bores
in inches and flows in gallons a minute. `Pipe` takes and gives the station's own units.
"""

from math import pi

from . import uom
from .arrays import NAN
from .hints import ForceMainTable, Reach, StationTable

GRAVITY = 9.80665 / uom.FOOT  # ft/s²
CFS_PER_GPM = uom.FLOW["gpm"] / uom.FLOW["cfs"]

# Hazen-Williams: h = FRICTION_FACTOR · L · (100 / C)^FLOW_POWER · q^FLOW_POWER / d^BORE_POWER
FRICTION_FACTOR = 0.002083
FLOW_POWER = 1.85
BORE_POWER = 4.8655

NEWTON_STEPS = 4  # The loss is nearly a power of the bore, so this is ample.


def _square_feet(inches: float) -> float:
    return pi * (inches / 12) ** 2 / 4


class Losses:
    """The feet of head that some reaches lose at 1 gpm, to `friction` and in their `fittings`."""

    def __init__(self) -> None:
        self.friction = 0.0
        self.fittings = 0.0

    def add(self, reach: Reach, feet: float, inches: float) -> None:
        """Add a reach, taking it to be `feet` long and `inches` in bore."""
        roughness = (100 / reach["c"]) ** FLOW_POWER
        self.friction += FRICTION_FACTOR * feet * roughness / inches**BORE_POWER

        velocity = CFS_PER_GPM / _square_feet(inches)
        self.fittings += reach["fittings"] * velocity**2 / (2 * GRAVITY)


class Pipe:
    """A force main's head at any flow. `bore` is that of the longest reach that can hold air.

    The reaches are summed once, so the work for a poll does not grow with their number.
    """

    def __init__(self, force_main: ForceMainTable, station: StationTable) -> None:
        # The station's lengths, bores and flows are multiplied by these.
        self.to_feet = uom.LENGTH[station["length_uom"]] / uom.FOOT
        self.to_inches = 1.0 if station["length_uom"] == "ft" else 1 / 25.4
        self._to_gpm = uom.FLOW[station["flow_uom"]] / uom.FLOW["gpm"]
        self._lift = force_main["lift"]

        holding_air = [reach for reach in force_main["reach"] if reach["holds_air"]]
        longest = max(holding_air, key=lambda reach: reach["length"])
        self.bore = longest["bore"]
        self._c = longest["c"]

        self._whole = Losses()
        self._without_air = Losses()  # the reaches that cannot hold air
        self._with_air = Losses()  # the reaches that can, if their bore were 1 inch
        self._same_c = Losses()  # the reaches that have the longest one's C
        for reach in force_main["reach"]:
            self._add_reach(reach)

    def _add_reach(self, reach: Reach) -> None:
        feet = reach["length"] * self.to_feet
        inches = reach["bore"] * self.to_inches
        self._whole.add(reach, feet, inches)
        if reach["holds_air"]:
            self._with_air.add(reach, feet, 1.0)
        else:
            self._without_air.add(reach, feet, inches)
        if reach["c"] == self._c:
            self._same_c.add(reach, feet, inches)

    def _friction(self, losses: Losses, flow: float) -> float:
        gpm = flow * self._to_gpm
        head: float = losses.friction * gpm**FLOW_POWER / self.to_feet
        return head

    def _fittings(self, losses: Losses, flow: float) -> float:
        gpm = flow * self._to_gpm
        return losses.fittings * gpm * gpm / self.to_feet

    def _loss(self, losses: Losses, flow: float) -> float:
        return self._friction(losses, flow) + self._fittings(losses, flow)

    def flow_at(self, feet_a_second: float, bore: float) -> float:
        """Return the flow that has this velocity in a pipe of this bore."""
        return feet_a_second * _square_feet(bore * self.to_inches) / CFS_PER_GPM / self._to_gpm

    def clean_head(self, flow: float) -> float:
        """Return the head that drives `flow` through the main when nothing obstructs it."""
        return self._lift + self._loss(self._whole, flow)

    def head_with(self, bore: float, flow: float) -> float:
        """Return the head that drives `flow`, if the reaches that can hold air had this bore."""
        inches = bore * self.to_inches
        friction: float = self._friction(self._with_air, flow) / inches**BORE_POWER
        fittings = self._fittings(self._with_air, flow) / inches**4
        return self._lift + self._loss(self._without_air, flow) + (friction + fittings)

    def effective_bore(self, head: float, flow: float) -> float:
        """Return the bore for which `head_with` gives this head, which is above the clean one."""
        friction_at_1_inch = self._friction(self._with_air, flow)
        fittings_at_1_inch = self._fittings(self._with_air, flow)
        loss = head - self._lift - self._loss(self._without_air, flow)
        if not (friction_at_1_inch > 0 and loss > 0):
            return 0.0

        # Start from friction alone, and then use Newton's method on the logarithms.
        inches: float = (friction_at_1_inch / loss) ** (1 / BORE_POWER)
        for _ in range(NEWTON_STEPS):
            friction = friction_at_1_inch / inches**BORE_POWER
            fittings = fittings_at_1_inch / inches**4
            exponent = (friction + fittings) / (BORE_POWER * friction + 4 * fittings)
            inches *= ((friction + fittings) / loss) ** exponent
        return inches / self.to_inches

    def equivalent_c(self, head: float, flow: float) -> float:
        """Return the C that explains a head at full bore, in the reaches with the longest's C."""
        clean_friction = self._friction(self._same_c, flow)
        friction = clean_friction + head - self.clean_head(flow)
        if friction > 0:
            return float(self._c * (clean_friction / friction) ** (1 / FLOW_POWER))
        return NAN
