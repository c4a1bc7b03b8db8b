"""The archive's tables for alarms: their history, their unsent messages, and the brokers heard.

A change and its messages are one transaction, and only the collector whose change takes effect
writes them. So neither a restart nor a second collector repeats one.
"""

import time
from collections.abc import Sequence
from typing import NamedTuple

from pumpedge_tools.centre.store.database import Database

CENTRE = ""  # It is stored in place of a station's id, for an alarm about the broker.

_SELECT_ALARMS = "SELECT station, name, raised, value, cleared, cleared_value FROM alarms"


class AlarmKey(NamedTuple):
    """Only one alarm with the same station and name can stand at a time."""

    station: str
    name: str


class Alarm(NamedTuple):
    station: str
    name: str
    raised: float
    value: str  # what raised it, in words
    cleared: float | None
    cleared_value: str | None

    @property
    def key(self) -> AlarmKey:
        return AlarmKey(self.station, self.name)


class Announcement(NamedTuple):
    """A message about a change, and the keys of the targets that are to get it."""

    title: str
    body: str
    targets: Sequence[str]


class Notice(NamedTuple):
    """A message that waits for one target. Nobody may try to send it before `due`."""

    target: str
    number: int
    due: float
    tries: int
    title: str
    body: str


def standing_alarms(database: Database) -> list[Alarm]:
    """The alarms that have not cleared, the latest first."""
    return database.select(Alarm, f"{_SELECT_ALARMS} WHERE cleared IS NULL ORDER BY raised DESC")


def past_alarms(
    database: Database, start: float, end: float, limit: int, station: str | None = None
) -> list[Alarm]:
    """The alarms that stood at some time in a period and have cleared, the latest first."""
    in_period = f"{_SELECT_ALARMS} WHERE cleared >= ? AND raised < ?"
    latest_first = "ORDER BY cleared DESC LIMIT ?"
    if station is None:
        return database.select(Alarm, f"{in_period} {latest_first}", start, end, limit)
    query = f"{in_period} AND station = ? {latest_first}"
    return database.select(Alarm, query, start, end, station, limit)


def _queue(database: Database, announcement: Announcement) -> None:
    number = database.value("SELECT coalesce(max(number), 0) + 1 FROM notices")
    rows = [
        (target, number, time.time(), announcement.title, announcement.body)
        for target in announcement.targets
    ]
    database.write_many(
        "INSERT INTO notices (target, number, made, title, body, due, tries)"
        " VALUES (?, ?, ?, ?, ?, 0, 0)",
        rows,
    )


def raise_alarm(
    database: Database, key: AlarmKey, when: float, value: str, announcement: Announcement
) -> bool:
    """Raise an alarm, unless it stands or stood after `when`. Returns whether it did."""
    with database.transaction():
        database.lock_alarms()
        is_known = database.exists(
            "SELECT 1 FROM alarms WHERE station = ? AND name = ?"
            " AND (cleared IS NULL OR cleared > ?)",
            key.station,
            key.name,
            when,
        )
        if is_known:
            return False

        inserted = database.write_many(
            "INSERT INTO alarms (station, name, raised, value) VALUES (?, ?, ?, ?)"
            " ON CONFLICT DO NOTHING",
            [(key.station, key.name, when, value)],
        )
        if inserted:
            _queue(database, announcement)
    return inserted > 0


def clear_alarm(
    database: Database, key: AlarmKey, when: float, value: str, announcement: Announcement | None
) -> bool:
    """Clear an alarm, if it stands and was raised by `when`. Returns whether it did."""
    with database.transaction():
        database.lock_alarms()
        updated = database.write_many(
            "UPDATE alarms SET cleared = ?, cleared_value = ?"
            " WHERE station = ? AND name = ? AND cleared IS NULL AND raised <= ?",
            [(when, value, key.station, key.name, when)],
        )
        if updated and announcement:
            _queue(database, announcement)
    return updated > 0


def first_notice(database: Database, target: str) -> Notice | None:
    notices = database.select(
        Notice,
        "SELECT target, number, due, tries, title, body FROM notices"
        " WHERE target = ? ORDER BY number LIMIT 1",
        target,
    )
    return notices[0] if notices else None


def claim_notice(database: Database, notice: Notice, until: float) -> bool:
    """Keep other collectors from sending it. Returns False if one of them was first."""
    claimed = database.write_many(
        "UPDATE notices SET due = ? WHERE target = ? AND number = ? AND due = ? AND body = ?",
        [(until, notice.target, notice.number, notice.due, notice.body)],
    )
    return claimed > 0


def postpone_notice(database: Database, notice: Notice, until: float) -> None:
    database.query(
        "UPDATE notices SET due = ?, tries = tries + 1 WHERE target = ? AND number = ?",
        until,
        notice.target,
        notice.number,
    )


def delete_notice(database: Database, notice: Notice) -> None:
    query = "DELETE FROM notices WHERE target = ? AND number = ?"
    database.query(query, notice.target, notice.number)


def delete_notices_before(database: Database, made_before: float) -> bool:
    """Returns whether there were any. It looks first, so as not to take a write lock for none."""
    if not database.exists("SELECT 1 FROM notices WHERE made < ?", made_before):
        return False
    database.query("DELETE FROM notices WHERE made < ?", made_before)
    return True


def count_held_up(database: Database) -> int:
    """How many messages wait for targets to which a send has failed."""
    count: int = database.value(
        "SELECT count(*) FROM notices WHERE target IN (SELECT target FROM notices WHERE tries > 0)"
    )
    return count


def note_broker_heard(database: Database, broker: str, now: float) -> None:
    database.query(
        "INSERT INTO brokers (broker, heard) VALUES (?, ?)"
        " ON CONFLICT (broker) DO UPDATE SET heard = excluded.heard",
        broker,
        now,
    )


def broker_heard_since(database: Database, broker: str, since: float) -> bool:
    """Whether any collector of this archive has had the broker since then."""
    return database.exists("SELECT 1 FROM brokers WHERE broker = ? AND heard > ?", broker, since)
