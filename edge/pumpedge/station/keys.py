"""Every key of a station file, with its limits and its default.

A key with no default is None when the file leaves it out. That means "not set", unless
`consistency` then fills it in from other keys.
"""

from typing import Any

from pumpedge.core import registers, uom
from pumpedge.station import key_checks
from pumpedge.station.schema import (
    BadSetting,
    Key,
    Keys,
    boolean,
    identifier,
    integer,
    interval,
    list_of,
    named,
    number,
    one_of,
    positive,
    table,
    text,
)
from pumpedge.station.settings import Rating
from pumpedge.text.addresses import HIGHEST_PORT

MAX_UNITS = 32
DATE_ORDERS = ("mdy", "dmy", "ymd")
DEFAULT_CASE = 8

_PORT = integer(1, HIGHEST_PORT)
_PERSISTENCE_SECONDS = number(0, 1e7)
_ELEVATION = number(-1e5, 1e5)
_CODES = list_of(number(), 1, 64)
_LARGEST_FLOAT32 = 3.402823567e38

STATION: Keys = {
    "id": Key(identifier, required=True),
    "name": Key(text),
    "length_uom": Key(one_of(("ft", "m")), required=True),
    "flow_uom": Key(one_of(uom.FLOW), required=True),
    "time_zone": Key(key_checks.zone_name, default="UTC"),
    "poll_seconds": Key(number(0.01, 3600), default=1),
    "reverse_head": Key(one_of(("ignore", "absolute")), default="ignore"),
    "outlet_center": Key(_ELEVATION),
    "vertical_datum": Key(text),
    "date_order": Key(one_of(DATE_ORDERS)),
}

BUS: Keys = {
    "mode": Key(one_of(("poll", "listen")), default="poll"),
    "max_age_seconds": Key(number(0.1, 3600), default=10),
    "port": Key(text),
    "baud": Key(integer(50, 4_000_000), default=19200),
    "parity": Key(one_of("NEO"), default="E"),
    "data_bits": Key(integer(7, 8), default=8),
    "stop_bits": Key(integer(1, 2)),
    "direction": Key(one_of(("auto", "kernel", "rts")), default="auto"),
    "host": Key(key_checks.host),
    "tcp_port": Key(_PORT, default=502),
    "framing": Key(one_of(("rtu", "tcp", "ascii"))),
    "timeout_seconds": Key(number(0.01, 10), default=0.3),
    "gap_seconds": Key(number(0, 1), default=0),
    "connect_delay_seconds": Key(number(0, 10), default=0),
    "keep_connection": Key(boolean, default=True),
}

LOOP: Keys = {
    "counts": Key(key_checks.loop_ends, required=True),
    "span": Key(key_checks.loop_ends, required=True),
}

# Where a number is on a bus, and how it decodes.
REGISTERS: Keys = {
    "bus": Key(identifier),
    "device": Key(integer(0, 255)),
    "address": Key(key_checks.register_address),
    "table": Key(one_of(("holding", "input", *registers.BIT_TABLES)), default="holding"),
    "type": Key(one_of(registers.REGISTER_TYPES), default="uint16"),
    "order": Key(one_of(registers.ORDERS), default="ABCD"),
    "bit": Key(integer(0, 31)),
    "mask": Key(integer(1, 0xFFFFFFFF)),
    "scale": Key(number()),
    "offset": Key(number()),
    "invalid": Key(list_of(number(-_LARGEST_FLOAT32, _LARGEST_FLOAT32), 0, 32)),
    "loop": Key(table(LOOP)),
}

VALID: Keys = REGISTERS | {"values": Key(_CODES, required=True)}
HEARTBEAT: Keys = REGISTERS | {"seconds": Key(number(0.1, 3600), required=True)}

DEVICE: Keys = {
    "id": Key(integer(0, 255), required=True),
    "bus": Key(identifier),
    "timeout_seconds": Key(number(0.01, 10)),
    "max_registers": Key(integer(1, 125)),
    "heartbeat": Key(table(HEARTBEAT)),
}

# Any table that has these keys is an input, and `wiring` checks it as one.
INPUT: Keys = REGISTERS | {
    "valid": Key(table(VALID)),
    "scale_from": Key(table(REGISTERS)),
    "range": Key(interval),
    "uom": Key(text),
    "datum": Key(_ELEVATION, default=0.0),
    "column": Key(text),
}

RUNNING: Keys = INPUT | {"values": Key(_CODES)}

SENSOR: Keys = INPUT | {
    "uom": Key(one_of(uom.HEAD)),
    "max_jump": Key(positive),
    "stuck_seconds": Key(positive),
}

STAGE: Keys = SENSOR | {
    "hold_seconds": Key(number(0, 3600), default=10),
    "backup": Key(table(SENSOR)),
    "max_disagreement": Key(positive),
    "constant": Key(number(-2000, 20000)),
}

METER: Keys = INPUT | {
    "uom": Key(one_of(uom.FLOW)),
    "max_disagreement_percent": Key(number(0.1, 1000), default=10),
    "persistence_seconds": Key(_PERSISTENCE_SECONDS, default=600),
}

REACH: Keys = {
    "length": Key(number(0.01, 1e6), required=True),
    "bore": Key(number(0.5, 1e4), required=True),
    "c": Key(number(10, 200, why="it is the Hazen-Williams C"), required=True),
    "fittings": Key(number(0, 1e4), default=0),
    "holds_air": Key(boolean, default=True),
    "slope_degrees": Key(number(0, 90, why="it is the fall along the flow")),
}

FORCE_MAIN: Keys = {
    "lift": Key(number(-1e4, 1e4), required=True),
    "head_offset": Key(number(-1e4, 1e4), default=0.0),
    "reach": Key(list_of(table(REACH), 1, 64), required=True),
    "max_excess_head": Key(positive),
    "min_area_percent": Key(number(1, 100), default=65),
    "persistence_seconds": Key(_PERSISTENCE_SECONDS, default=180),
    "slug_seconds": Key(number(0.1, 86400), default=180),
    "slug_head_drop_percent": Key(number(1, 100), default=30),
    "slug_flow_rise_percent": Key(number(1, 1000), default=25),
    "pocket_volume": Key(positive),
    "safety_factor": Key(number(0.5, 5), default=1.0),
}

UNIT: Keys = {
    "id": Key(identifier, required=True),
    "no_flow_speed": Key(number(0), default=0),
    "in_service": Key(boolean, default=True),
    "speed": Key(table(INPUT)),
    "running": Key(table(RUNNING)),
    "meter": Key(table(METER)),
}

# The keys that all ratings have. COEFFICIENTS has the others, by case.
RATING: Keys = {
    "units": Key(list_of(identifier, 1, MAX_UNITS), required=True),
    "case": Key(integer(1, 99), default=DEFAULT_CASE),
    "design_speed": Key(positive, required=True),
    "effective": Key(key_checks.date_or_time),
    "uncertainty_percent": Key(number(0.01, 1000)),
    "tailwater_datum": Key(_ELEVATION),
    "head_range": Key(interval),
    "speed_range": Key(interval),
}

_POLYNOMIAL: Keys = {
    "coefficients": Key(list_of(number(), 10, 10), required=True),
    "head_factor": Key(positive, required=True),
    "speed_factor": Key(positive, required=True),
    "min_speed": Key(number(0), required=True),
}

COEFFICIENTS: dict[int, Keys] = {
    2: _POLYNOMIAL,
    3: {
        "lower_speed": Key(positive, required=True),
        "upper_speed": Key(positive, required=True),
        "lower": Key(list_of(number(), 4, 4), required=True),
        "upper": Key(list_of(number(), 4, 4), required=True),
    },
    4: _POLYNOMIAL,
    8: {
        "a": Key(positive, required=True),
        "b": Key(number(high=0, why="discharge cannot rise with head"), required=True),
        "c": Key(number(1, 5, why="no pump's curve has that shape"), required=True),
    },
}


def any_rating(value: Any) -> Rating:
    """Check a rating against the keys of its own case."""
    case = DEFAULT_CASE
    if isinstance(value, dict):
        case = value.get("case", DEFAULT_CASE)
    if type(case) is not int or case not in COEFFICIENTS:
        known = ", ".join(map(str, sorted(COEFFICIENTS)))
        raise BadSetting(f"{case!r} is not known; the choices are {known}", "case")

    check_rating = table(RATING | COEFFICIENTS[case])
    rating: Rating = check_rating(value)
    if case == 3 and rating["upper_speed"] <= rating["lower_speed"]:
        raise BadSetting("must be above lower_speed", "upper_speed")
    return rating


RECORD: Keys = {
    "journal": Key(text),
    "max_interval_seconds": Key(number(0, 3600), default=60),
    "deadband_percent": Key(number(0, 1000), default=1),
    "trust_clock": Key(boolean, default=False),
    "max_megabytes": Key(number(1, 100_000), default=128),
}

MQTT: Keys = {
    "host": Key(key_checks.host, default="127.0.0.1"),
    "port": Key(_PORT),
    "fallback": Key(list_of(key_checks.host_and_port, 0, 8), default=[]),
    "prefix": Key(key_checks.topic_prefix, default="pumpedge"),
    "timeout_seconds": Key(number(0.2, 120), default=4),
    "keepalive_seconds": Key(integer(1, 3600), default=30),
    "resend_per_second": Key(number(1, 100_000), default=200),
    "max_messages_per_second": Key(number(1, 100_000)),
    "client_id": Key(text),
    "protocol": Key(one_of(("auto", "5", "3.1.1")), default="auto"),
    "websocket": Key(key_checks.websocket_path),
    "alpn": Key(key_checks.alpn_protocol),
    "tls": Key(boolean),
    "ca_file": Key(text),
    "cert_file": Key(text),
    "key_file": Key(text),
    "username": Key(text),
    "password_file": Key(text),
    "password_env": Key(key_checks.variable_name),
    "password": Key(key_checks.refuse_secret),
}

SAMPLING: Keys = {"volume": Key(number(1e-4), required=True)}

SPARKPLUG: Keys = {
    "group": Key(identifier, required=True),
    "node": Key(identifier),
    "primary_host": Key(identifier),
    "history": Key(boolean, default=True),
    "mqtt": Key(table(MQTT)),
}

MODBUS_SERVER: Keys = {
    "host": Key(key_checks.host, default="127.0.0.1"),
    "port": Key(_PORT, default=5020),
}

# The top level of a station file.
FILE: Keys = {
    "station": Key(table(STATION), required=True),
    "bus": Key(named(table(BUS), 8)),
    "device": Key(list_of(table(DEVICE), 0, 256)),
    "headwater": Key(table(STAGE), required=True),
    "tailwater": Key(table(STAGE), required=True),
    "meter": Key(table(METER)),
    "force_main": Key(table(FORCE_MAIN)),
    "unit": Key(list_of(table(UNIT), 1, MAX_UNITS), required=True),
    "rating": Key(list_of(any_rating, 0, 256), default=[]),
    "record": Key(table(RECORD), default={}),
    "sampling": Key(table(SAMPLING)),
    "mqtt": Key(table(MQTT), default={}),
    "sparkplug": Key(table(SPARKPLUG)),
    "modbus_server": Key(table(MODBUS_SERVER)),
}
