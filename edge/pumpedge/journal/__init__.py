"""The gateway's durable store of records. docs/journal.md gives the format.

The agent uses `journal`, which numbers records in `streams`, tracks their `delivery` as `ranges`
of ids, and keeps `notes` for its next start. `room` chooses the records to delete when it is full.

On disk, the `store` is a `sqlite_file` whose rows `codec` packs. Among its `side_files` is the
mark, which holds the `lock` and the record `last_issued` in this `boot`.

When things go wrong, `recovery` finds out at the start how the last run ended, `store_keeper`
copes while the agent runs, `salvage` reads a damaged file, and `repair` replaces it. After a
`disk_failure` the records are `waiting` in memory, and the journal's files have a `stand_in` there.
"""
