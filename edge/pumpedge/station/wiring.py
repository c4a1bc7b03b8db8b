"""Puts every input on its bus, and checks that no two read the same register.

An input is any table that has the keys in `keys.INPUT`, wherever it stands in the file. So a new
kind of input is wired and checked with no edit here.
"""

from collections.abc import Iterator
from typing import NamedTuple, cast

from pumpedge.core.registers import REGISTER_TYPES, reorder
from pumpedge.station import keys
from pumpedge.station.buses import complete_buses
from pumpedge.station.devices import complete_devices
from pumpedge.station.no_value_codes import (
    USUAL_FLOAT_CODES,
    UsualCodes,
    listed_values,
    usual_codes,
)
from pumpedge.station.register_tables import complete_registers, complete_scale, inherit_device
from pumpedge.station.schema import BadSetting, Place, place_text
from pumpedge.station.settings import Bus, Registers, Settings, Source

_NO_BUS = ""  # as `check --json` prints it


class _Register(NamedTuple):
    bus: str
    device: int
    table: str
    address: int


def is_wired(source: Registers) -> bool:
    """Return whether an input is on a bus. A constant stage is not, nor one that only logs give."""
    return source["bus"] != _NO_BUS


def input_tables(content: object, place: Place = ()) -> Iterator[tuple[Place, Source]]:
    """Yield the table of each input in the settings, or in the part of them at `place`.

    Unlike the core's `list_inputs`, this includes those of units that are out of service.
    """
    if isinstance(content, list):
        for index, entry in enumerate(content):
            yield from input_tables(entry, (*place, index))
    elif isinstance(content, dict):
        if content.keys() >= keys.INPUT.keys():
            yield place, cast(Source, content)
        for key, value in content.items():
            yield from input_tables(value, (*place, key))


def complete_wiring(settings: Settings, desk: bool) -> list[UsualCodes]:
    """Complete the buses, the inputs and the devices. For the `desk`, an input needs no bus.

    Returns the usual "no value" codes of the tables that list none, for the caller to add.
    """
    if not settings["bus"]:
        if not desk:
            raise BadSetting("is required to read the station; desk work needs none", "bus")
        settings["bus"] = {}
    buses = settings["bus"]
    complete_buses(buses)

    inputs = list(input_tables(settings))
    pending_codes = []
    for place, source in inputs:
        is_constant = source.get("constant") is not None
        lacks_address = not buses or source["device"] is None or source["address"] is None
        if is_constant or (desk and lacks_address):
            _leave_unwired(source, place)
        else:
            pending_codes += _wire(source, buses, place)

    _check_overlaps(inputs)
    if not desk:
        complete_devices(settings, [source for _, source in inputs])
    return pending_codes


def _leave_unwired(source: Source, place: Place) -> None:
    complete_scale(source, place)
    source["bus"] = _NO_BUS
    source["device"] = 0
    source["address"] = 0
    if source["invalid"] is None:
        source["invalid"] = [
            code for code in USUAL_FLOAT_CODES if code not in listed_values(source)
        ]


def _wire(source: Source, buses: dict[str, Bus], place: Place) -> list[UsualCodes]:
    """Complete an input and its guards. Returns the usual codes of those that list none."""
    pending_codes = []

    def complete(registers: Registers, at: Place, has_range: bool = False) -> None:
        lists_no_codes = registers["invalid"] is None
        complete_registers(registers, buses, at)
        if lists_no_codes:
            pending_codes.append(usual_codes(registers, has_range))

    complete(source, place, has_range=source["range"] is not None)
    if source["scale_from"] and (source["loop"] or source["bit"] is not None):
        raise BadSetting("cannot go with loop or bit", *place, "scale_from")

    if valid := source["valid"]:
        inherit_device(valid, source["bus"], source["device"], (*place, "valid"))
        if valid["invalid"] is None and valid["bit"] is None:
            valid["invalid"] = []  # Its `values` already list every code that counts.
        complete(valid, (*place, "valid"))

    if scale_from := source["scale_from"]:
        inherit_device(scale_from, source["bus"], source["device"], (*place, "scale_from"))
        complete(scale_from, (*place, "scale_from"))

    return pending_codes


def _check_overlaps(inputs: list[tuple[Place, Source]]) -> None:
    """Refuse two inputs on one register: it is a slip in copying, and gives plausible numbers."""
    readers: dict[_Register, list[tuple[Place, Source]]] = {}
    for place, source in inputs:
        for register in _registers_of(source):
            earlier_readers = readers.setdefault(register, [])
            for other_place, other in earlier_readers:
                if not _can_share(source, other):
                    cause = (
                        f"address {register.address} of device {register.device} "
                        f"is also read by {place_text(other_place)}"
                    )
                    raise BadSetting(cause, *place, "address")
            earlier_readers.append((place, source))


def _registers_of(source: Source) -> list[_Register]:
    if not is_wired(source):
        return []
    first = source["address"]
    addresses = range(first, first + REGISTER_TYPES[source["type"]].count)
    return [
        _Register(source["bus"], source["device"], source["table"], address)
        for address in addresses
    ]


def _can_share(first: Source, second: Source) -> bool:
    """Return whether two inputs take different bits, or different codes, from one register."""
    if first["bit"] is not None and second["bit"] is not None:
        return first["bit"] != second["bit"]

    first_codes = listed_values(first)
    second_codes = listed_values(second)
    if first_codes and second_codes and set(first_codes) != set(second_codes):
        return True
    return _wire_bits(first).isdisjoint(_wire_bits(second))


def _wire_bits(source: Source) -> set[int]:
    """Return the bits that an input uses, counted along the wire from its table's first."""
    size = 2 * REGISTER_TYPES[source["type"]].count
    mask = source["mask"] or (1 << 8 * size) - 1
    if source["bit"] is not None:
        mask &= 1 << source["bit"]

    on_wire = int.from_bytes(reorder(mask.to_bytes(size, "big"), source["order"]), "big")
    digits = f"{on_wire:0{8 * size}b}"
    return {bit for bit, digit in enumerate(digits, 16 * source["address"]) if digit == "1"}
