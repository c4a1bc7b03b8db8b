# TRANSITIONAL
# ruff: noqa
from pumpedge.history.locations import is_journal_or_archive
from pumpedge.history.opening import open_records

is_store = is_journal_or_archive
open_stored = open_records
