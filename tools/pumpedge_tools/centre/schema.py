"""The archive's tables and views, and the way from each format to the next."""

import logging
import time
from contextlib import nullcontext
from pathlib import Path

from pumpedge.errors import UserError
from pumpedge.history.dated import AHEAD_SECONDS, EARLIEST
from pumpedge_tools.centre.database import APPLICATION_ID, Database, is_url
from pumpedge_tools.centre.dating import guess_undated
from pumpedge_tools.centre.views import views

log = logging.getLogger(__name__)

FORMAT_VERSION = 2

_FORMAT_1 = """
CREATE TABLE archive_format (version INTEGER NOT NULL);
INSERT INTO archive_format VALUES (1);
CREATE TABLE records (
    station TEXT NOT NULL, stream TEXT NOT NULL, seq BIGINT NOT NULL, time DOUBLE PRECISION,
    discharge DOUBLE PRECISION, headwater DOUBLE PRECISION, tailwater DOUBLE PRECISION,
    covered DOUBLE PRECISION, payload TEXT NOT NULL, PRIMARY KEY (station, stream, seq));
CREATE INDEX records_by_time
    ON records (station, time, seq, discharge, headwater, tailwater, covered);
CREATE TABLE streams (
    station TEXT NOT NULL, stream TEXT NOT NULL, last BIGINT NOT NULL,
    settled BIGINT NOT NULL DEFAULT 0, PRIMARY KEY (station, stream));
CREATE TABLE lost (
    station TEXT NOT NULL, stream TEXT NOT NULL, first BIGINT NOT NULL, last BIGINT NOT NULL,
    PRIMARY KEY (station, stream, first));
CREATE TABLE news (
    station TEXT NOT NULL, kind TEXT NOT NULL, broker TEXT NOT NULL,
    heard DOUBLE PRECISION NOT NULL, content TEXT NOT NULL, PRIMARY KEY (station, kind, broker));
CREATE TABLE counts (name TEXT PRIMARY KEY, count BIGINT NOT NULL)
"""

_TO_FORMAT_2 = """
ALTER TABLE records ADD COLUMN guess FLOAT;
ALTER TABLE records ADD COLUMN heard FLOAT;
CREATE INDEX records_by_guess ON records (station, guess) WHERE guess IS NOT NULL;
ALTER TABLE streams ADD COLUMN guessed INTEGER NOT NULL DEFAULT 0;
CREATE INDEX streams_guessed ON streams (station, stream) WHERE guessed = 1;
CREATE INDEX streams_unsettled ON streams (station, stream) WHERE settled < last;
CREATE TABLE stations (station TEXT PRIMARY KEY, retired INTEGER NOT NULL DEFAULT 0);
INSERT INTO stations (station) SELECT station FROM streams UNION SELECT station FROM news;
CREATE TABLE fixes (
    station TEXT NOT NULL, boot TEXT NOT NULL, uptime FLOAT NOT NULL, time FLOAT NOT NULL,
    error FLOAT NOT NULL, gateway_time FLOAT NOT NULL, witness TEXT NOT NULL,
    PRIMARY KEY (station, boot, uptime));
CREATE TABLE conflicts (
    station TEXT NOT NULL, stream TEXT NOT NULL, seq BIGINT NOT NULL, checksum BIGINT NOT NULL,
    time FLOAT NOT NULL, payload TEXT NOT NULL, PRIMARY KEY (station, stream, seq, checksum));
CREATE INDEX conflicts_by_time ON conflicts (station, time);
CREATE TABLE packs (
    station TEXT NOT NULL, stream TEXT NOT NULL, first BIGINT NOT NULL, last BIGINT NOT NULL,
    earliest FLOAT NOT NULL, latest FLOAT NOT NULL, content {blob} NOT NULL,
    PRIMARY KEY (station, stream, first));
CREATE INDEX packs_by_time ON packs (station, latest, earliest);
CREATE TABLE stale_hours (station TEXT NOT NULL, hour BIGINT NOT NULL, PRIMARY KEY (station, hour));
CREATE TABLE hours (
    station TEXT NOT NULL, hour BIGINT NOT NULL, summary TEXT NOT NULL,
    PRIMARY KEY (station, hour));
CREATE TABLE days (
    station TEXT NOT NULL, date TEXT NOT NULL, zone TEXT NOT NULL, quality TEXT NOT NULL,
    flags TEXT NOT NULL, summary TEXT NOT NULL, PRIMARY KEY (station, date));
CREATE TABLE alarms (
    station TEXT NOT NULL, name TEXT NOT NULL, raised FLOAT NOT NULL, value TEXT NOT NULL,
    cleared FLOAT, cleared_value TEXT, PRIMARY KEY (station, name, raised));
CREATE INDEX alarms_by_time ON alarms (cleared);
CREATE TABLE notices (
    target TEXT NOT NULL, number BIGINT NOT NULL, made FLOAT NOT NULL, due FLOAT NOT NULL,
    tries INTEGER NOT NULL, title TEXT NOT NULL, body TEXT NOT NULL, PRIMARY KEY (target, number));
CREATE TABLE brokers (broker TEXT PRIMARY KEY, heard FLOAT NOT NULL);
CREATE TABLE revisions (
    station TEXT NOT NULL, number INTEGER NOT NULL, made FLOAT, withdrawn FLOAT,
    earliest FLOAT NOT NULL, latest FLOAT NOT NULL, reason TEXT NOT NULL, inputs TEXT NOT NULL,
    PRIMARY KEY (station, number));
CREATE TABLE revised (
    station TEXT NOT NULL, stream TEXT NOT NULL, seq BIGINT NOT NULL, revision INTEGER NOT NULL,
    time FLOAT NOT NULL, discharge FLOAT, headwater FLOAT, tailwater FLOAT, payload TEXT NOT NULL,
    change TEXT NOT NULL, own_shift TEXT, later_shift TEXT,
    PRIMARY KEY (station, stream, seq, revision));
CREATE INDEX revised_in_force ON revised (station, stream, seq) WHERE own_shift IS NOT NULL;
UPDATE records SET time = NULL WHERE time > {latest} OR time < {earliest};
INSERT INTO stale_hours SELECT DISTINCT station, {hour} FROM records WHERE time IS NOT NULL;
UPDATE archive_format SET version = 2
"""


def _run(database: Database, script: str) -> None:
    for statement in script.split(";"):
        database.query(statement)


def _migrate(database: Database) -> None:
    """It adds, and rewrites only the rows that cannot be dated. The collector then summarises."""
    postgres, now = database.is_postgres, time.time()
    script = _TO_FORMAT_2.format(
        blob="BYTEA" if postgres else "BLOB",
        hour="floor(time / 3600)" if postgres else "CAST(time / 3600 AS INTEGER)",
        latest=now + AHEAD_SECONDS,
        earliest=EARLIEST,
    )
    _run(database, script + ";" + views(postgres))
    undated = "SELECT station, stream, min(seq), max(seq) FROM records WHERE time IS NULL"
    for station, stream, first, last in database.query(undated + " GROUP BY station, stream"):
        guess_undated(database, station, stream, first, last, now)


def format_of(database: Database) -> int:
    version: int = database.query("SELECT version FROM archive_format")[0][0]
    return version


def open_archive(location: str, *, writable: bool) -> Database:
    """A writable one is made if it is not there, and is migrated, all in one transaction."""
    database = Database(location, writable=writable)
    try:
        with database.transaction() if writable else nullcontext():
            if writable and database.is_postgres:  # Two collectors may start at once.
                database.query(f"SELECT pg_advisory_xact_lock({APPLICATION_ID})")
            if new := not database.has_table("archive_format"):
                if not writable:
                    raise UserError(f"{database.name}: it holds no archive")
                _run(database, _FORMAT_1)
            if (version := format_of(database)) > FORMAT_VERSION:
                raise UserError(
                    f"{database.name}: archive format {version} needs a newer pumpedge; "
                    f"this one reads formats up to {FORMAT_VERSION}"
                )
            if writable and version < FORMAT_VERSION:
                if not new:
                    log.info("%s: migrating to archive format %d", database.name, FORMAT_VERSION)
                _migrate(database)
    except BaseException:
        database.close()
        raise
    return database


def open_existing(location: str) -> Database:
    """For writing. A slip in its name must not make a new one."""
    if not (is_url(location) or Path(location).is_file()):
        raise UserError(f"{location}: no such file")
    open_archive(location, writable=False).close()
    return open_archive(location, writable=True)
