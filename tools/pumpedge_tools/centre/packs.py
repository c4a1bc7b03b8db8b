# TRANSITIONAL
# ruff: noqa
from pumpedge_tools.centre.store.stored_record import StoredRecord

Kept = StoredRecord
