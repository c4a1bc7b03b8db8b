"""How a column's numbers come to the unit of measure and the datum that are wanted.

A column is converted only when the user says what it is in. One that states any unit but the
expected one is refused, since the file and the station file cannot both be right.
"""

from typing import NamedTuple

from pumpedge.core.arrays import INFINITY
from pumpedge.core.inputs import HEADWATER, SPEED, Input, list_inputs
from pumpedge.core.ratings import in_force
from pumpedge.core.sensor import elevation_scale
from pumpedge.errors import UserError
from pumpedge.station.settings import Settings, StageTable
from pumpedge_tools.files.cells.datums import describe_datums
from pumpedge_tools.files.cells.headings import Heading
from pumpedge_tools.files.cells.uoms import KNOWN_UOMS
from pumpedge_tools.files.cells.words import simplify
from pumpedge_tools.files.layout.roles import Role
from pumpedge_tools.files.options import BOTH_STAGES, FileOptions

# A speed that has no `uom` is in rpm, unless its design speed is one of these.
_UOM_OF_DESIGN_SPEED: dict[float | None, str] = {100: "%", 50: "Hz", 60: "Hz"}


class Conversion(NamedTuple):
    """A number is multiplied by `scale`, and then has `shift` added."""

    scale: float = 1.0
    shift: float = 0.0


UNCHANGED = Conversion()


class Converter:
    """Works out the conversions of one table's columns. `place` names that table in errors."""

    def __init__(self, place: str, settings: Settings, options: FileOptions) -> None:
        self._place = place
        self._settings = settings
        self._options = options
        self._length_uom = settings["station"]["length_uom"]

    def for_log(self, role: Role, heading: Heading) -> Conversion:
        """Return the conversion to what the input's sensor would have read.

        A stage is taken for such a reading already, unless its heading names a vertical datum.
        """
        if not role.is_stage:
            return self._for_other(role, heading)

        sensor = self._stage_table(role)
        reading_size = elevation_scale(sensor, self._length_uom)
        shift = self._datum_shift(role)
        if heading.datums:
            scale = self._scale(role, heading, self._length_uom)
            return Conversion(scale / reading_size, (shift - sensor["datum"]) / reading_size)
        return Conversion(self._scale(role, heading, sensor["uom"]), shift / reading_size)

    def for_gauging(self, role: Role, heading: Heading) -> Conversion:
        """Return the conversion to the station's units, in which a stage is an elevation.

        A stage is taken for an elevation already, unless it has its sensor's own `column` heading.
        """
        if not role.is_stage:
            return self._for_other(role, heading)

        sensor = self._stage_table(role)
        shift = self._datum_shift(role)
        is_sensors_column = sensor["column"] and simplify(heading.text) == simplify(
            sensor["column"]
        )
        if is_sensors_column and not heading.datums:
            reading_size = elevation_scale(sensor, self._length_uom)
            scale = self._scale(role, heading, sensor["uom"])
            return Conversion(scale * reading_size, shift + sensor["datum"])
        return Conversion(self._scale(role, heading, self._length_uom), shift)

    def is_in_percent(self, role: Role) -> bool:
        """Return whether a cell of this role's column may end in a percent sign."""
        if role.name == "uncertainty":
            return True
        if "%" not in role.uoms:
            return False
        return (self._given_uom(role) or self._expected_uom(role)) == "%"

    def _stage_table(self, role: Role) -> StageTable:
        """Return a stage's settings, which a constant stage has too."""
        is_headwater = role.input is not None and role.input.kind is HEADWATER
        return self._settings["headwater"] if is_headwater else self._settings["tailwater"]

    def _datum_shift(self, role: Role) -> float:
        shifts = self._options.datum_shifts
        return shifts.get(role.name, shifts.get(BOTH_STAGES, 0.0))

    def _for_other(self, role: Role, heading: Heading) -> Conversion:
        """Return the conversion of any number but a stage."""
        if role.is_speed:
            return self._for_speed(role, heading)
        return Conversion(self._scale(role, heading, self._expected_uom(role)))

    def _expected_uom(self, role: Role) -> str:
        """Return the unit of measure that is wanted of any number but a stage."""
        if role.is_speed:
            return self._speed_uom(role)
        assert role.quantity
        return role.quantity.reading_uom(role.source, self._settings)

    def _scale(self, role: Role, heading: Heading, expected: str) -> float:
        """Return what a column is multiplied by, to be in the expected unit of measure."""
        true_uom = self._true_uom(role, heading, expected)
        if true_uom == expected:
            return 1.0

        assert role.quantity
        sizes = role.quantity.uom_sizes
        if true_uom not in sizes or expected not in sizes:
            raise self._cannot_convert(heading, true_uom, expected)
        return sizes[true_uom] / sizes[expected]

    def _for_speed(self, role: Role, heading: Heading) -> Conversion:
        """Return a speed's conversion. Only a percentage of one unit's design speed has any."""
        design_speed = self._design_speed(role)
        if design_speed is None:  # A first rating will be in whatever the file is in.
            return UNCHANGED

        expected = self._speed_uom(role)
        true_uom = self._true_uom(role, heading, expected)
        if true_uom == expected:
            return UNCHANGED
        if true_uom == "%" and role.unit is not None:
            return Conversion(design_speed / 100)
        raise self._cannot_convert(heading, true_uom, expected)

    def _speed_input(self, role: Role) -> Input:
        """Return a speed's input. The first unit's stands in for a column of any unit's speed."""
        if role.input:
            return role.input
        inputs = list_inputs(self._settings)
        return next(station_input for station_input in inputs if station_input.kind is SPEED)

    def _design_speed(self, role: Role) -> float | None:
        """Return the design speed in the unit's latest rating, or None if it has no rating."""
        unit = self._speed_input(role).unit
        assert unit is not None
        rating = in_force(self._settings["rating"], unit, INFINITY)
        return rating["design_speed"] if rating else None

    def _speed_uom(self, role: Role) -> str:
        """Return what a unit's speed is in, by its `uom`, or else by its design speed."""
        source = self._speed_input(role).source
        if source and source["uom"]:
            for uom in role.uoms:
                if uom.lower() == source["uom"].lower():
                    return uom
        return _UOM_OF_DESIGN_SPEED.get(self._design_speed(role), "rpm")

    def _given_uom(self, role: Role) -> str | None:
        assert role.quantity
        uoms = self._options.uoms
        return uoms.get(role.name, uoms.get(role.quantity.group))

    def _true_uom(self, role: Role, heading: Heading, expected: str) -> str:
        """Return what a column is in. Raises UserError if it states another than is expected."""
        if given := self._given_uom(role):
            return given

        if heading.uom is None or heading.uom == expected:
            return expected
        if heading.uom in KNOWN_UOMS:
            raise self._in_another_uom(role, heading, expected)

        label = role.source["uom"] if role.source else None
        is_inputs_label = role.source and simplify(label or "") == simplify(heading.uom)
        if is_inputs_label or role.is_on_off:
            return expected
        raise UserError(
            f"{self._place}: {heading.text!r} is in {heading.uom!r}, which is not known; "
            f"say what it is in, as with --uom {role.name}={expected}"
        )

    def _in_another_uom(self, role: Role, heading: Heading, expected: str) -> UserError:
        stated = heading.uom
        if heading.datums:
            stated = f"{heading.uom} on {describe_datums(heading.datums)}"

        cure = f"--uom {role.name}={expected} if the file is mislabelled"
        convertible = ("%",) if role.is_speed else role.uoms
        if heading.uom in convertible:
            cure = f"--uom {role.name}={heading.uom} to convert it, or {cure}"

        return UserError(
            f"{self._place}: {heading.text!r} is in {stated}, but the station has {expected}; "
            f"give {cure}"
        )

    def _cannot_convert(self, heading: Heading, true_uom: str, expected: str) -> UserError:
        return UserError(
            f"{self._place}: {heading.text!r}: {true_uom} cannot be converted to {expected}"
        )
