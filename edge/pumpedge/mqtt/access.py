"""What a client needs to get into a broker: addresses, TLS, credentials and an identity.

No message from here holds a secret, or the name of a file, where a secret may have been typed.
"""

import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from pumpedge.mqtt.link import WINDOW
from pumpedge.mqtt.packets import Publish
from pumpedge.station.schema import BadSetting
from pumpedge.station.settings import Mqtt
from pumpedge.text.addresses import Address, split_address

if TYPE_CHECKING:
    from pumpedge.mqtt.tls.context import TlsFiles

MAX_PASSWORD_LENGTH = 4096


class ClientIdentity(NamedTuple):
    """Who connects, and what it asks of the broker."""

    client_id: str
    make_will: Callable[[], Publish] | None = None  # It is called anew for each try.
    # This is called once the broker has been reached, and before the CONNECT is sent.
    before_connect: Callable[[], None] | None = None
    session_seconds: int = 0  # for which the broker keeps messages that are not yet acknowledged
    receive_maximum: int = WINDOW  # unacknowledged messages that the broker may send


class BrokerAccess:
    """An [mqtt] table with its files read. Paths are relative to `folder`. Raises BadSetting."""

    def __init__(self, mqtt: Mqtt, folder: Path) -> None:
        self.brokers = [Address(mqtt["host"], mqtt["port"])]
        for fallback in mqtt["fallback"]:
            self.brokers.append(split_address(fallback, mqtt["port"]))

        self.protocol = mqtt["protocol"]
        self.websocket_path = mqtt["websocket"]
        self.timeout_seconds = mqtt["timeout_seconds"]
        self.keepalive_seconds = mqtt["keepalive_seconds"]
        self.max_messages_per_second = mqtt["max_messages_per_second"]

        self.client_id = mqtt["client_id"]
        self.username = mqtt["username"]
        self.password = _read_password(mqtt, folder)
        self.tls = _read_tls_files(mqtt, folder) if mqtt["tls"] else None


def _read_tls_files(mqtt: Mqtt, folder: Path) -> "TlsFiles":
    from pumpedge.mqtt.tls.context import TlsFiles

    return TlsFiles(mqtt, folder)


def _read_password(mqtt: Mqtt, folder: Path) -> str | None:
    if mqtt["password_env"]:
        password = os.environ.get(mqtt["password_env"])
        if not password:
            raise BadSetting("that environment variable is not set", "mqtt", "password_env")
        return password

    if mqtt["password_file"]:
        return _read_password_file(folder / mqtt["password_file"])
    return None


def _read_password_file(path: Path) -> str:
    try:
        with path.open(encoding="utf-8-sig") as file:
            return file.readline(MAX_PASSWORD_LENGTH).rstrip("\n")
    except OSError as error:
        raise BadSetting(f"cannot be read: {error.strerror}", "mqtt", "password_file") from None
    except UnicodeError:
        raise BadSetting("cannot be read: it is not UTF-8", "mqtt", "password_file") from None
