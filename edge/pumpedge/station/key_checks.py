"""The checks of those values in a station file that have a form of their own.

Like the checks in `schema`, each returns the value or raises ValueError with the cause.
"""

import re
from datetime import date, datetime
from typing import Any

from pumpedge.station.schema import integer, list_of, number, text
from pumpedge.text.addresses import check_host, split_address
from pumpedge.text.times import parse_zone

REGISTERS_IN_A_TABLE = 65536

# A manual's six-digit number, such as 400001, is a digit for the table and a count from 1.
_MANUAL_TABLE_STEP = 100_000
_MANUAL_TABLE_DIGITS = (1, 3, 4)

_LEAST_LOOP_SPAN = 1e-9


def zone_name(value: Any) -> str:
    name = text(value)
    parse_zone(name)
    return name


def date_or_time(value: Any) -> date:
    """Accept a TOML date, with or without a time, or the same in quotes."""
    if isinstance(value, date):
        return value
    try:
        return datetime.fromisoformat(value)
    except (TypeError, ValueError):
        raise ValueError(f"must be a date such as 2004-03-01, not {value!r}") from None


def host(value: Any) -> str:
    return check_host(text(value))


def host_and_port(value: Any) -> str:
    """Accept HOST or HOST:PORT, and keep it as text, since the default port is not known yet."""
    address = text(value)
    split_address(address, default_port=1)
    return address


def register_address(value: Any) -> int:
    """Accept an address as on the wire. A number from a manual is refused with its address."""
    if type(value) is int:
        table_digit, count = divmod(value, _MANUAL_TABLE_STEP)
        if table_digit in _MANUAL_TABLE_DIGITS and 1 <= count <= REGISTERS_IN_A_TABLE:
            raise ValueError(f"a manual's {value} is address {count - 1} on the wire")

    address: int = integer(0, REGISTERS_IN_A_TABLE - 1)(value)
    return address


def loop_ends(value: Any) -> list[float]:
    at_4_ma, at_20_ma = list_of(number(), 2, 2)(value)
    if abs(at_4_ma - at_20_ma) < _LEAST_LOOP_SPAN:
        raise ValueError("must be two different numbers: that at 4 mA, and that at 20 mA")
    return [at_4_ma, at_20_ma]


def topic_prefix(value: Any) -> str:
    prefix = text(value)
    if not re.fullmatch(r"[^/+#$][^/+#]*(/[^/+#]+)*", prefix):
        raise ValueError(f"{prefix!r} cannot start a topic: leave out + # $ and empty levels")
    return prefix


def websocket_path(value: Any) -> str:
    if not (isinstance(value, str) and re.fullmatch(r"/[!-~]{0,1023}", value)):
        raise ValueError('must be the path of the broker\'s WebSocket, such as "/mqtt"')
    return value


def alpn_protocol(value: Any) -> str:
    protocol = text(value)
    if not re.fullmatch(r"[!-~]{1,255}", protocol):
        raise ValueError('must be the name of a protocol, such as "mqtt"')
    return protocol


def variable_name(value: Any) -> str:
    name = text(value)
    if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", name):
        raise ValueError("must be the name of an environment variable, not the password")
    return name


def refuse_secret(value: Any) -> None:
    raise ValueError("a station file holds no secrets; use password_file or password_env")
