# TRANSITIONAL
# ruff: noqa
from pumpedge_tools.centre.store.database import Database
from pumpedge_tools.centre.summaries.refresh import SummaryRefresher


def refresh_summaries(database: Database, seconds: float) -> str | None:
    return None if SummaryRefresher(database).refresh_for(seconds) else ""
