"""The table `news`: each station's latest `status` and `settings`, as each broker retains them.

A fallback broker may retain a message long after it has ceased to be true, so a reader takes the
likeliest message, which is not always the last one heard.
"""

import json
from collections.abc import Iterable
from typing import Any, Literal, NamedTuple, cast

from pumpedge_tools.centre.checks.settings import StoredSettings
from pumpedge_tools.centre.checks.status import GatewayStatus
from pumpedge_tools.centre.store.database import Database

LATE_WILL_SECONDS = 120  # for which "online" at one broker outweighs "offline" at another

RetainedKind = Literal["status", "settings"]


class RetainedMessage(NamedTuple):
    station: str
    kind: RetainedKind
    content: GatewayStatus | StoredSettings

    @property
    def status(self) -> GatewayStatus | None:
        return cast(GatewayStatus, self.content) if self.kind == "status" else None

    @property
    def settings(self) -> StoredSettings | None:
        return cast(StoredSettings, self.content) if self.kind == "settings" else None


class KnownConfig(NamedTuple):
    station: str
    config: str


class _Heard(NamedTuple):
    time: float
    content: Any


def store_retained(
    database: Database, broker: str, messages: Iterable[RetainedMessage], heard: float
) -> None:
    """Replace what was last heard from a broker. Give each station's kind at most once."""
    rows = []
    for message in messages:
        content = dict(message.content)
        content.pop("answer", None)  # The answer to a ping means nothing later.
        rows.append((message.station, message.kind, broker, heard, json.dumps(content)))

    database.write_many(
        "INSERT INTO news (station, kind, broker, heard, content) VALUES (?, ?, ?, ?, ?) "
        "ON CONFLICT (station, kind, broker) "
        "DO UPDATE SET heard = excluded.heard, content = excluded.content",
        sorted(rows),
    )


def read_status(database: Database, station: str) -> GatewayStatus | None:
    """Return the latest status. A will that comes late from a broker just left does not count."""

    def rank(heard: _Heard) -> float:
        if heard.content["online"]:
            return heard.time + LATE_WILL_SECONDS
        return heard.time

    likeliest = max(_heard_from_each_broker(database, station, "status"), key=rank, default=None)
    return likeliest.content if likeliest else None


def read_settings(database: Database, station: str, config: str | None) -> StoredSettings | None:
    """Return the settings with this `config`, or else the latest."""

    def rank(heard: _Heard) -> tuple[bool, float]:
        return heard.content["config"] == config, heard.time

    likeliest = max(_heard_from_each_broker(database, station, "settings"), key=rank, default=None)
    return likeliest.content if likeliest else None


def known_configs(database: Database) -> list[KnownConfig]:
    """Return the station and the `config` of each `settings` message that is stored."""
    rows = database.query("SELECT station, content FROM news WHERE kind = 'settings'")
    return [KnownConfig(station, json.loads(content)["config"]) for station, content in rows]


def _heard_from_each_broker(database: Database, station: str, kind: RetainedKind) -> list[_Heard]:
    rows = database.query(
        "SELECT heard, content FROM news WHERE station = ? AND kind = ?", station, kind
    )
    return [_Heard(heard, json.loads(content)) for heard, content in rows]
