"""Stored records as periods, days and CSV. `export`, the archive and `flow` share it."""
