"""The rules and defaults of one table of registers: an input, a guard or a heartbeat."""

from pumpedge.core.registers import BIT_TABLES, FLOAT, REGISTER_TYPES, SIGNED, UNSIGNED
from pumpedge.station.buses import resolve_bus_name
from pumpedge.station.key_checks import REGISTERS_IN_A_TABLE
from pumpedge.station.no_value_codes import complete_invalid
from pumpedge.station.schema import BadSetting, Place
from pumpedge.station.settings import Bus, Registers

_ONE_BIT_KEYS = ("running", "valid", "heartbeat")  # Only these tables may read a single bit.


def complete_registers(source: Registers, buses: dict[str, Bus], place: Place) -> None:
    """Check where the registers are, and fill in `bus`, `scale`, `offset` and `invalid`."""
    _complete_address(source, buses, place)
    _check_single_bit(source, place)
    _check_mask(source, place)
    complete_scale(source, place)
    complete_invalid(source, place)


def inherit_device(source: Registers, bus: str, device: int, place: Place) -> None:
    """Put a guard or a heartbeat on the device that it serves, unless it names another."""
    if source["loop"]:
        raise BadSetting("is for a measurement", *place, "loop")
    if source["bus"] is None:
        source["bus"] = bus
    if source["device"] is None:
        source["device"] = device


def complete_scale(source: Registers, place: Place) -> None:
    """Fill in `scale` and `offset`, from the `loop` if there is one."""
    if loop := source["loop"]:
        has_scaling = source["scale"] is not None or source["offset"] is not None
        if has_scaling or _key_at(place) == "running":
            raise BadSetting("replaces scale and offset, and is for a measurement", *place, "loop")

        low_count, high_count = loop["counts"]
        low_reading, high_reading = loop["span"]
        source["scale"] = (high_reading - low_reading) / (high_count - low_count)
        source["offset"] = low_reading - low_count * source["scale"]

    if source["scale"] == 0:
        raise BadSetting("must not be 0: every reading would be the same", *place, "scale")
    if source["scale"] is None:
        source["scale"] = 1.0
    if source["offset"] is None:
        source["offset"] = 0.0


def _key_at(place: Place) -> str | int:
    """Return the key that the table at this place stands under, such as `speed` or `valid`."""
    return place[-1]


def _complete_address(source: Registers, buses: dict[str, Bus], place: Place) -> None:
    for key in ("address", "device"):
        if source[key] is None:
            raise BadSetting("is required", *place, key)

    source["bus"] = resolve_bus_name(source["bus"], buses, place)
    if buses[source["bus"]]["framing"] != "tcp" and source["device"] == 0:
        raise BadSetting("must be from 1 to 255 on a serial line", *place, "device")

    if source["address"] + REGISTER_TYPES[source["type"]].count > REGISTERS_IN_A_TABLE:
        cause = f"a {source['type']} there runs past the last register"
        raise BadSetting(cause, *place, "address")


def _check_single_bit(source: Registers, place: Place) -> None:
    """Check a table that reads a coil, a discrete input or one bit of a register."""
    may_be_one_bit = _key_at(place) in _ONE_BIT_KEYS

    if source["table"] in BIT_TABLES:
        if not may_be_one_bit:
            cause = "one bit can only be `running`, `valid` or `heartbeat`"
            raise BadSetting(cause, *place, "table")
        if source["type"] != "uint16" or source["order"] != "ABCD" or source["bit"] is not None:
            raise BadSetting("a single bit takes no type, order or bit", *place)

    if source["bit"] is not None:
        register_type = REGISTER_TYPES[source["type"]]
        is_integer = register_type.encoding in (SIGNED, UNSIGNED)
        if not (may_be_one_bit and is_integer and source["bit"] < 16 * register_type.count):
            cause = "must pick `running`, `valid` or `heartbeat` out of an integer register"
            raise BadSetting(cause, *place, "bit")


def _check_mask(source: Registers, place: Place) -> None:
    if source["mask"] is None:
        return

    register_type = REGISTER_TYPES[source["type"]]
    bits = 16 * register_type.count
    if register_type.encoding == FLOAT:
        raise BadSetting(f"is for an integer register, not a {source['type']}", *place, "mask")
    if source["mask"] >= 1 << bits:
        cause = f"{source['mask']:#x} is wider than the {bits} bits of a {source['type']}"
        raise BadSetting(cause, *place, "mask")
