"""Getting a station's settings where its retained message has not come. No I/O.

Some brokers send retained messages only to a subscription with no wildcard, and some keep none. So
the exact topics are subscribed to for a moment, which suits any agent, and the agent is asked too.
"""

import logging
from collections.abc import Iterable
from dataclasses import dataclass

from pumpedge.mqtt.packets import OutgoingPacket, Subscribe, Unsubscribe
from pumpedge_tools.centre.ingest.requests import settings_request

log = logging.getLogger(__name__)

FIRST_WAIT_SECONDS = 0.9
LONGEST_WAIT_SECONDS = 600.0
WAIT_GROWTH = 4
MAX_SUBSCRIPTIONS = 40  # Some brokers allow a client only 50.
ATTEMPT_THAT_WARNS = 2


@dataclass
class _Fetch:
    """The attempts to get one station's settings."""

    stream: str
    due_at: float | None = None  # None until `requests` has told the time
    wait_seconds: float = FIRST_WAIT_SECONDS
    attempts: int = 0


class SettingsFetcher:
    """Decides whose settings to ask for, and when.

    `stored_configs` has the station and the `config` of each settings message already stored.
    """

    def __init__(self, stored_configs: Iterable[tuple[str, str]]) -> None:
        self._configs_seen = set(stored_configs)  # whether their settings came or were asked for
        self._stations_with_settings = {station for station, _ in self._configs_seen}
        self._fetches: dict[str, _Fetch] = {}
        self._subscribed_topics: list[str] = []

    def heard_from(self, station: str, stream: str, config: str | None = None) -> None:
        """Note a record or a status. Fetch the settings if there are none, or `config` is new."""
        is_wanted = station not in self._stations_with_settings
        if config is not None and (station, config) not in self._configs_seen:
            self._configs_seen.add((station, config))
            is_wanted = True

        if is_wanted and station not in self._fetches:
            self._fetches[station] = _Fetch(stream)

    def heard_settings(self, station: str, config: str) -> None:
        self._configs_seen.add((station, config))
        self._stations_with_settings.add(station)
        self._fetches.pop(station, None)

    def requests(self, prefix: str, now: float) -> list[OutgoingPacket]:
        """Return the packets to send. Call it about once a second."""
        packets: list[OutgoingPacket] = [Unsubscribe(topic) for topic in self._subscribed_topics]
        self._subscribed_topics = []

        for station, fetch in self._fetches.items():
            if fetch.due_at is None:  # The retained message may be on its way.
                fetch.due_at = now + fetch.wait_seconds
            elif now >= fetch.due_at and len(self._subscribed_topics) < MAX_SUBSCRIPTIONS:
                packets += self._attempt(prefix, station, fetch, now)
        return packets

    def _attempt(
        self, prefix: str, station: str, fetch: _Fetch, now: float
    ) -> list[OutgoingPacket]:
        fetch.attempts += 1
        if fetch.attempts == ATTEMPT_THAT_WARNS and station not in self._stations_with_settings:
            log.warning("%s: no settings have come, so its time zone is unknown", station)

        longer_wait = WAIT_GROWTH * fetch.wait_seconds
        fetch.due_at = now + longer_wait
        fetch.wait_seconds = min(longer_wait, LONGEST_WAIT_SECONDS)

        topics = [f"{prefix}/{station}/settings", f"{prefix}/{station}/status"]
        self._subscribed_topics += topics
        return [Subscribe(topics), settings_request(prefix, station, fetch.stream)]
