"""Judging every station's alarms, and the broker's, from the archive."""

import logging
from collections.abc import Sequence
from datetime import UTC, datetime, tzinfo

from pumpedge_tools.alarms import store
from pumpedge_tools.alarms.rules import UNKNOWN, Delays, Verdict, judge
from pumpedge_tools.alarms.store import AlarmKey, Announcement
from pumpedge_tools.centre.centre_file import Centre, Rule
from pumpedge_tools.centre.ingest.collector import BrokerContact
from pumpedge_tools.centre.reading.station_state import Liveness, StationState
from pumpedge_tools.centre.store.database import Database
from pumpedge_tools.centre.store.stations import retired_stations, station_names
from pumpedge_tools.centre.store.stored_record import StoredRecord

log = logging.getLogger(__name__)

BROKER_SECONDS = 10  # without a broker before that is an alarm
GRACE_SECONDS = 30  # for the gateways to come back, once the collector has
WILL_SECONDS = 3  # A broker that stops sends every gateway's will just before it goes.
FRESH_SECONDS = 5  # Older records that have only now come are a backlog.
CLOCK_AGREES_SECONDS = 2  # A gateway's own times are used while its clock is this close.
MAX_SKIPPED_RECORDS = 50  # Of those that came between two looks, this many are judged.


class Watcher:
    """Each call of `look` judges the present, and raises or clears what has changed."""

    def __init__(self, centre: Centre, broker: str, targets: Sequence[str]) -> None:
        self._rules = centre.rules
        self._broker = broker
        self._targets = targets
        self._delays = Delays()
        self._last_judged: dict[str, StoredRecord] = {}  # for each station that is live
        self._last_live: dict[str, float] = {}
        self._heard_ids: dict[str, str] = {}  # by the same id in lower case
        self._broker_noted_at = float("-inf")
        self._standing: set[AlarmKey] = set()

    def look(self, database: Database, contact: BrokerContact, now: float) -> None:
        self._standing = {alarm.key for alarm in store.standing_alarms(database)}
        self._watch_broker(database, contact, now)

        heard = station_names(database)
        self._heard_ids = {station.lower(): station for station in heard}
        stations = set(heard)
        for rule in self._rules:
            stations.update(rule.stations or ())

        watched = set()
        for station in sorted(stations - retired_stations(database)):
            rules = [rule for rule in self._rules if rule.covers(station)]
            if rules:
                watched |= {AlarmKey(station, rule.name) for rule in rules}
                self._watch_station(StationState(database, station), rules, contact, now)

        for key in self._standing - watched:
            if key.station != store.CENTRE:
                store.clear_alarm(database, key, now, "no longer watched", announcement=None)

    def _watch_broker(self, database: Database, contact: BrokerContact, now: float) -> None:
        """The broker is lost only when no collector has it."""
        delay = 0.0
        if contact.since is not None:
            if abs(now - self._broker_noted_at) > BROKER_SECONDS / 3:
                store.note_broker_heard(database, self._broker, now)
                self._broker_noted_at = now
            verdict = Verdict(False, "connected again")
        elif store.broker_heard_since(database, self._broker, now - BROKER_SECONDS / 2):
            verdict = UNKNOWN
        else:
            # No collector has had it for half of BROKER_SECONDS, so only the rest is waited.
            delay = BROKER_SECONDS / 2
            verdict = Verdict(True, "no station can be heard")
        key = AlarmKey(store.CENTRE, f"Broker {self._broker} lost")
        self._apply(database, key, verdict, delay, judged_at=now, when=now, zone=UTC)

    def _watch_station(
        self, state: StationState, rules: list[Rule], contact: BrokerContact, now: float
    ) -> None:
        station = state.station
        present = state.present
        last_judged = self._last_judged.pop(station, None)
        if state.liveness(now) is not Liveness.LIVE or present is None:
            self._watch_silence(state, rules, contact, now)
            return

        self._last_live[station] = now
        age = state.age(now) or 0.0
        if state.is_behind and age > FRESH_SECONDS:
            return  # A backlog is arriving, and its old records must not raise or clear anything.
        self._last_judged[station] = present

        clock_agrees = abs(now - age - present.placed) < CLOCK_AGREES_SECONDS
        # A contradiction is found after its record is stored, so it counts for the next ones.
        contradictions = state.contradictions(present)
        for stored in [*_skipped_records(state, last_judged, present), present]:
            record = state.as_shown(stored)
            record["flags"] = record["flags"] + contradictions
            judged_at = now - (present.placed - stored.placed)
            made_at = stored.time if stored.time and clock_agrees else judged_at
            for rule in rules:
                key = AlarmKey(station, rule.name)
                verdict = judge(rule, record, standing=key in self._standing)
                when = judged_at if rule.seconds else min(made_at, now)
                self._apply(state.database, key, verdict, rule.seconds, judged_at, when, state.zone)

    def _is_to_blame(self, state: StationState, contact: BrokerContact, now: float) -> bool:
        """A station is blamed for its silence only while the broker is known to work."""
        if contact.since is None:
            return False
        was_live_since = self._last_live.get(state.station, 0.0) > contact.since
        if not was_live_since and now - contact.since <= GRACE_SECONDS:
            return False

        age = state.age(now)
        if state.liveness(now) is Liveness.OFFLINE or age is None:
            return True
        was_heard_lately = state.heard is not None and now - state.heard < state.stale_after
        is_draining = state.is_behind and was_heard_lately
        overdue_at = now - age + state.stale_after
        return not is_draining and contact.heard > overdue_at

    def _describe_silence(self, state: StationState, now: float) -> str:
        if state.liveness(now) is Liveness.OFFLINE:
            return "its gateway is offline"
        words = "never heard" if state.present is None else "no current data"
        heard_id = self._heard_ids.get(state.station.lower(), state.station)
        if heard_id != state.station:
            words += f", though {heard_id} is"
        return words

    def _watch_silence(
        self, state: StationState, rules: list[Rule], contact: BrokerContact, now: float
    ) -> None:
        """Silence raises a station's `offline` alarms or, if it has none, its `missing` ones."""
        has_offline_rule = any(rule.when == "offline" for rule in rules)
        raised_kind = "offline" if has_offline_rule else "missing"
        is_to_blame = self._is_to_blame(state, contact, now)
        for rule in rules:
            verdict = UNKNOWN
            if is_to_blame and rule.when == raised_kind:
                verdict = Verdict(True, self._describe_silence(state, now))
            key = AlarmKey(state.station, rule.name)
            delay = max(rule.seconds, WILL_SECONDS)
            self._apply(state.database, key, verdict, delay, now, now, state.zone)

    def _apply(
        self,
        database: Database,
        key: AlarmKey,
        verdict: Verdict,
        delay_seconds: float,
        judged_at: float,
        when: float,
        zone: tzinfo,
    ) -> None:
        """Raise or clear an alarm, once the verdict has lasted for the delay.

        The delay is counted by `judged_at`. `when` is the time that the change is recorded at.
        """
        standing = key in self._standing
        if not self._delays.is_due(key, verdict.holds, standing, delay_seconds, judged_at):
            return

        announcement = self._announcement(key, verdict, datetime.fromtimestamp(when, zone))
        if verdict.holds:
            if store.raise_alarm(database, key, when, verdict.value, announcement):
                log.warning("%s", announcement.body)
                self._standing.add(key)
        elif store.clear_alarm(database, key, when, verdict.value, announcement):
            log.info("%s", announcement.body)
            self._standing.remove(key)

    def _announcement(self, key: AlarmKey, verdict: Verdict, when: datetime) -> Announcement:
        """A station's name comes from its gateway, and so only its id goes into a message."""
        change = "Raised" if verdict.holds else "Cleared"
        title = f"{change}: {key.name}"
        if key.station != store.CENTRE:
            title += f" at {key.station}"
        body = f"{title}: {verdict.value}, at {when.isoformat(' ', 'seconds')}"
        return Announcement(title, body, self._targets)


def _skipped_records(
    state: StationState, last_judged: StoredRecord | None, present: StoredRecord
) -> list[StoredRecord]:
    """The fresh records that came between the last one judged and the present one, in order."""
    if last_judged is None or last_judged.stream != present.stream:
        return []
    if last_judged.seq >= present.seq - 1:
        return []

    newest_first = state.stored.before(present.stream, present.seq, MAX_SKIPPED_RECORDS)
    fresh_from = present.placed - FRESH_SECONDS
    return [
        stored
        for stored in reversed(newest_first)
        if stored.seq > last_judged.seq and stored.placed > fresh_from
    ]
