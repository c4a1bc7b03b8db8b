"""What a column may hold at a station: one of its inputs, or something else such as a time.

A role's name is what `--column` and `--uom` take. It is only ever looked up. Code that must tell
roles apart asks for the `input` or the `quantity`.
"""

from collections.abc import Collection, Iterable
from dataclasses import dataclass

from pumpedge.core import uom
from pumpedge.core.inputs import (
    HEADWATER,
    METER,
    RUNNING,
    SPEED,
    TAILWATER,
    Input,
    find_input,
    has_one_speed,
    list_inputs,
)
from pumpedge.errors import UserError
from pumpedge.station.schema import suggestion
from pumpedge.station.settings import Settings, Source
from pumpedge_tools.files.cells.words import simplify
from pumpedge_tools.files.input_kinds import CONTACT_HEADING, QUANTITIES, Quantity, quantity_of
from pumpedge_tools.files.options import FileOptions

# The numbers that gaugings have, and that are no input.
_HEAD = Quantity(
    group="head",
    headings=("head", "static head", "h"),
    uom_sizes=uom.HEAD,
    dimension="length",
)
_DISCHARGE = Quantity(
    group="discharge",
    headings=("q measured", "measured discharge", "q", "total q", "discharge", "flow"),
    uom_sizes=uom.FLOW,
    dimension="flow",
)
_UNCERTAINTY = Quantity(
    group="uncertainty",
    headings=("uncertainty", "q uncertainty"),
    uom_sizes=uom.FLOW,
)


@dataclass(frozen=True, eq=False)
class Role:
    """One thing that a column may hold."""

    name: str
    usual_keys: tuple[str, ...]  # its usual headings, simplified, the most telling first
    quantity: Quantity | None = None  # None for a column of text
    input: Input | None = None
    is_on_off: bool = False  # It may hold a run contact's states, and not speeds.

    @property
    def unit(self) -> str | None:
        """The id of the unit whose input it is, if it is one."""
        return self.input.unit if self.input else None

    @property
    def source(self) -> Source | None:
        """Its input's table in the settings, if it has an input that is read."""
        return self.input.source if self.input else None

    @property
    def uoms(self) -> tuple[str, ...]:
        """The units of measure that its column could be in."""
        return self.quantity.uoms if self.quantity else ()

    @property
    def is_number(self) -> bool:
        return self.quantity is not None

    @property
    def is_stage(self) -> bool:
        return self.input is not None and self.input.is_stage

    @property
    def is_backup(self) -> bool:
        return self.input is not None and self.input.is_backup

    @property
    def is_speed(self) -> bool:
        """Whether it is one unit's speed, or the speed of whichever unit its row is about."""
        return self.quantity is QUANTITIES[SPEED]


def list_roles(settings: Settings) -> dict[str, Role]:
    """Return everything that a station's files may hold, by name."""
    inputs = list_inputs(settings)
    any_is_on_off = any(map(has_one_speed, settings["unit"]))

    # Files may have these whatever inputs the station has.
    roles = [
        _text_role("time", "timestamp", "date time", "time", "meas time"),
        _text_role("date", "date", "meas date"),
        _number_role("headwater", quantity_of(HEADWATER)),
        _number_role("tailwater", quantity_of(TAILWATER)),
        _number_role("head", _HEAD),
        _number_role("discharge", _DISCHARGE),
        _number_role("meter", quantity_of(METER)),
        _text_role("unit", "pump#", "pump no", "pump", "unit#", "unit"),
        _number_role("speed", quantity_of(SPEED), is_on_off=any_is_on_off),
        _text_role("zone", "time zone", "tz", "tz cd"),
        _text_role("station", "station"),
        _number_role("uncertainty", _UNCERTAINTY),
        _text_role("quality", "quality"),
        _text_role("flags", "flags"),
        _text_role("uom", "uom"),
        _text_role("value", "value", "val", "reading", "result", "wert", "waarde"),
        _text_role("tag"),
    ]
    # An input takes the place of a role of the same name.
    roles += [_input_role(station_input, inputs) for station_input in inputs]
    return {role.name: role for role in roles}


def check_option_names(options: FileOptions, roles: dict[str, Role]) -> None:
    """Raise UserError if an option names a column or a unit that the station cannot have."""
    names = [role.name for role in roles.values() if not role.is_backup]
    groups = [role.quantity.group for role in roles.values() if role.quantity]
    units = [role.unit for role in roles.values() if role.is_speed and role.unit]

    _check_known("--column", options.columns, names)
    _check_known("--column", (name for _, name in options.file_columns), names)
    _check_known("--uom", options.uoms, names + groups)
    _check_known("--stopped", options.stopped, units)


def _check_known(option: str, given: Iterable[str], known: Collection[str]) -> None:
    for name in given:
        if name not in known:
            raise UserError(f"{option}: {name!r} is not known; {suggestion(name, known)}")


def _text_role(name: str, *headings: str) -> Role:
    return Role(name, _keys(headings))


def _number_role(name: str, quantity: Quantity, *, is_on_off: bool = False) -> Role:
    return Role(name, _keys(quantity.headings), quantity, is_on_off=is_on_off)


def _input_role(station_input: Input, inputs: list[Input]) -> Role:
    quantity = quantity_of(station_input.kind)
    if station_input.is_backup:
        headings = []  # A backup is never read. It only claims the `column` that it is given.
    elif station_input.unit is None:
        headings = [station_input.name, *quantity.headings]
    elif not simplify(station_input.unit):
        headings = [station_input.name]  # With an id such as `_`, `N _` would be no more than `N`.
    else:
        headings = [station_input.name]
        headings += [heading.format(unit=station_input.unit) for heading in quantity.unit_headings]
        if station_input.kind is SPEED and find_input(inputs, RUNNING, station_input.unit):
            headings.remove(CONTACT_HEADING.format(unit=station_input.unit))

    return Role(
        station_input.name, _keys(headings), quantity, station_input, station_input.is_on_off
    )


def _keys(headings: Iterable[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(map(simplify, headings)))
