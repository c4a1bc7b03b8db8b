"""The gateway's durable store of records. docs/journal.md gives the format."""

from pumpedge.journal.journal import Entry, Journal

__all__ = ["Entry", "Journal"]
