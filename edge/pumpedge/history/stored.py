"""TRANSITIONAL: see station_records.py, journal_records.py, outline.py and daily_csv.py."""

from pumpedge.history import daily_csv, journal_records, outline, station_records

Outline = outline.Outline
outline_of = outline.outline_of
representative = outline.representative_payloads
Stored = station_records.StationRecords
Sequential = station_records.SequentialRecords
from_journal = journal_records.open_journal_records
write_days = daily_csv.write_stored_days
