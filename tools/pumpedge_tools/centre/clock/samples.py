"""The table `fixes`, which holds the clock samples of each boot.

Each sample is stored with its witness, which names the collector's clock that timed it. If that
clock proves wrong, all of its samples can be withdrawn.
"""

from typing import NamedTuple

from pumpedge_tools.centre.clock.timeline import NEGLIGIBLE_SECONDS, ClockSample, Timeline
from pumpedge_tools.centre.store.counts import CLOCK_SAMPLE_CHANGES, read_count
from pumpedge_tools.centre.store.database import Database

NEARBY_SECONDS = 3600  # of uptime, within which a much surer sample replaces another
MAX_CACHED_TIMELINES = 10_000


class Boot(NamedTuple):
    station: str
    boot: str


class TimedAnswer(NamedTuple):
    """A gateway's answer to a ping, with the streams whose records it may date."""

    station: str
    boot: str
    streams: list[str]
    sample: ClockSample


class TimelineCache:
    """The timelines of the boots that are sending, so that a record costs no query."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._timelines: dict[tuple[str, str | None], Timeline] = {}
        self._changes_seen: int | None = None

    def refresh(self) -> None:
        """Forget them all if any collector has changed the samples. Call it in each transaction."""
        changes = read_count(self._database, CLOCK_SAMPLE_CHANGES)
        if changes != self._changes_seen or len(self._timelines) > MAX_CACHED_TIMELINES:
            self._changes_seen = changes
            self._timelines = {}

    def timeline(self, station: str, boot: str | None) -> Timeline:
        key = (station, boot)
        if key not in self._timelines:
            if boot is None:
                self._timelines[key] = Timeline([])
            else:
                self._timelines[key] = read_timeline(self._database, station, boot)
        return self._timelines[key]


def read_timeline(database: Database, station: str, boot: str) -> Timeline:
    samples = database.select(
        ClockSample,
        "SELECT uptime, time, error, gateway_time FROM fixes WHERE station = ? AND boot = ?",
        station,
        boot,
    )
    return Timeline(samples)


def is_boot_timed(database: Database, station: str, boot: str) -> bool:
    return database.exists("SELECT 1 FROM fixes WHERE station = ? AND boot = ?", station, boot)


def timed_stations(database: Database) -> list[str]:
    """Return the stations of which any boot has a sample."""
    return database.column("SELECT DISTINCT station FROM fixes ORDER BY station")


def add_sample(database: Database, answer: TimedAnswer, witness: str) -> None:
    """Store a sample, in place of any much vaguer ones nearby.

    If those stayed, the timeline would bend through their errors.
    """
    sample = answer.sample
    database.query(
        "DELETE FROM fixes WHERE station = ? AND boot = ? AND error > ? "
        f"AND abs(uptime - ?) < {NEARBY_SECONDS}",
        answer.station,
        answer.boot,
        max(2 * sample.error, NEGLIGIBLE_SECONDS),
        sample.uptime,
    )
    database.query(
        "INSERT INTO fixes (station, boot, uptime, time, error, gateway_time, witness) "
        "VALUES (?, ?, ?, ?, ?, ?, ?) ON CONFLICT DO NOTHING",
        answer.station,
        answer.boot,
        sample.uptime,
        sample.time,
        sample.error,
        sample.gateway_time,
        witness,
    )


def boots_timed_by(database: Database, witness: str) -> list[Boot]:
    return database.select(
        Boot, "SELECT DISTINCT station, boot FROM fixes WHERE witness = ?", witness
    )


def delete_samples_of(database: Database, witness: str) -> None:
    database.query("DELETE FROM fixes WHERE witness = ?", witness)
