"""The table `counts`: totals that every collector of the archive adds to."""

from pumpedge_tools.centre.store.database import Database

SKIPPED_MESSAGES = "skipped"
CLOCK_SAMPLE_CHANGES = "fixes"


def add_to_count(database: Database, name: str, amount: int) -> None:
    database.query(
        "INSERT INTO counts (name, count) VALUES (?, ?) "
        "ON CONFLICT (name) DO UPDATE SET count = counts.count + excluded.count",
        name,
        amount,
    )


def read_count(database: Database, name: str) -> int:
    count: int | None = database.value("SELECT count FROM counts WHERE name = ?", name)
    return count or 0
