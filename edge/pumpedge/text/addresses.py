"""Network addresses as users write them. No message repeats one: a URL may hold a password."""

import re
from typing import NamedTuple

_HOST_NAME = r"([\w-]{1,63}\.)*[\w-]{1,63}\.?"
_IPV6 = r"[0-9a-fA-F]*:[0-9a-fA-F]*:[0-9a-fA-F:.]*"
_HOST_AND_PORT = r"(?:\[(?P<bracketed>.+)\]|(?P<bare>[^:]+))(?::(?P<port>\d{1,5}))?"

HIGHEST_PORT = 65535

MQTT_PORT = 1883


class Address(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        is_ipv6 = ":" in self.host
        if is_ipv6:
            return f"[{self.host}]:{self.port}"
        return f"{self.host}:{self.port}"


def check_host(host: str) -> str:
    """Return `host` if it is a host name or an IP address, and otherwise raise ValueError."""
    if not re.fullmatch(f"{_HOST_NAME}|{_IPV6}", host):
        raise ValueError("must be a bare host name or address, with no scheme, user or port")
    return host


def split_address(text: str, default_port: int) -> Address:
    """Parse HOST, HOST:PORT or [IPV6]:PORT. Anything else raises ValueError."""
    malformed = "must be HOST or HOST:PORT"
    match = re.fullmatch(_HOST_AND_PORT, text)
    if not match:
        raise ValueError(malformed)

    port = int(match["port"] or default_port)
    if not 1 <= port <= HIGHEST_PORT:
        raise ValueError(malformed)

    host = check_host(match["bracketed"] or match["bare"])
    return Address(host, port)
