"""The gateway's durable store of records. docs/journal.md gives the format.

The agent uses `journal`, which numbers records in `streams`, tracks their `delivery` as `ranges`
of ids, and keeps `notes` for its next start.

On disk, the `store` is a `sqlite_file` whose rows `codec` packs. Among its `side_files` is the
mark, which holds the `lock` and the record `last_issued` in this `boot`.

When things go wrong, `recovery` finds out at the start how the last run ended, `store_keeper`
copes while the agent runs, `salvage` reads a damaged file, and `repair` replaces it.
"""

# TRANSITIONAL: all that follows. Import both names from pumpedge.journal.journal.
TYPE_CHECKING = False
if TYPE_CHECKING:
    from pumpedge.journal.journal import Entry as Entry
    from pumpedge.journal.journal import Journal as Journal
else:

    def __getattr__(name):
        if name not in ("Entry", "Journal"):
            raise AttributeError(name)
        from pumpedge.journal import journal

        return getattr(journal, name)
