# TRANSITIONAL
# ruff: noqa
from pumpedge_tools.centre.store.stored_record import StoredRecord

record_of = StoredRecord.parse
