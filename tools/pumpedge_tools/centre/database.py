# TRANSITIONAL
# ruff: noqa
from pumpedge_tools.centre.store.database import (
    Database as Database,
    DatabaseError as DatabaseError,
)
