"""Stored records as periods, days and CSV. `export`, the archive, the page and `flow` share it.

Finding records: `opening` takes a location (see `locations`) and gives `station_records`, from
`journal_records` or from the control centre's archive.

Summing them: each is a `timed_record`, if need be by `time_guessing`. Its running totals are one
of the `snapshots`, which a `tally` turns into `periods`, and `daily` into days. The archive keeps
those as `period_json`.

Printing them: `export` writes `records_csv`, with the columns that an `outline` calls for, or
`daily_csv`. `columns` says what each column is called.
"""
