"""The tables `hours` and `days`. An hour or a day of which nothing is known has no row."""

from datetime import date

from pumpedge.history.daily import Day
from pumpedge.history.period_json import period_from_json, period_to_json
from pumpedge.history.periods import Period
from pumpedge_tools.centre.store.database import Database
from pumpedge_tools.centre.store.stale_hours import hour_at, mark_hours_stale


def read_hours(database: Database, station: str, hours: range) -> list[Period]:
    """Return the stored summaries of these hours, stale or not, in order."""
    summaries = database.column(
        "SELECT summary FROM hours WHERE station = ? AND hour >= ? AND hour < ? ORDER BY hour",
        station,
        hours.start,
        hours.stop,
    )
    return [period_from_json(summary) for summary in summaries]


def replace_hours(database: Database, station: str, hours: range, periods: list[Period]) -> None:
    database.query(
        "DELETE FROM hours WHERE station = ? AND hour >= ? AND hour < ?",
        station,
        hours.start,
        hours.stop,
    )
    database.write_many(
        "INSERT INTO hours (station, hour, summary) VALUES (?, ?, ?)",
        [(station, hour_at(period.start), period_to_json(period)) for period in periods],
    )


def read_days(database: Database, station: str, first: date, last: date) -> list[Period]:
    """Return the stored summaries of these dates, in whichever time zone they were made."""
    summaries = database.column(
        "SELECT summary FROM days WHERE station = ? AND date BETWEEN ? AND ?",
        station,
        first.isoformat(),
        last.isoformat(),
    )
    return [period_from_json(summary) for summary in summaries]


def replace_day(database: Database, station: str, day: Day, time_zone: str) -> None:
    period = day.period
    database.query("DELETE FROM days WHERE station = ? AND date = ?", station, day.date.isoformat())
    if period == Period(period.start, period.end):  # Nothing is known of it.
        return

    database.query(
        "INSERT INTO days (station, date, zone, quality, flags, summary) VALUES (?, ?, ?, ?, ?, ?)",
        station,
        day.date.isoformat(),
        time_zone,
        period.quality,
        " ".join(period.all_flags),
        period_to_json(period),
    )


def follow_time_zone(database: Database, station: str, time_zone: str) -> None:
    """If a station's days were made in another zone, drop them and have them all made again."""
    other_zone = "SELECT 1 FROM days WHERE station = ? AND zone <> ?"
    if not database.exists(other_zone, station, time_zone):
        return

    database.query("DELETE FROM days WHERE station = ?", station)
    hours = database.column("SELECT hour FROM hours WHERE station = ?", station)
    mark_hours_stale(database, {(station, hour) for hour in hours})
