"""Telling what a location holds: a gateway's journal, a control centre's archive, or neither.

A location is a file's path, or the URL of a database.
"""

from pathlib import Path

from pumpedge.journal.sqlite_file import application_id, is_sqlite_file

ARCHIVE_APPLICATION_ID = 0x70654152  # "peAR"


def is_url(location: str) -> bool:
    return "://" in location


def is_archive(location: str) -> bool:
    """Whether a URL, or a file that exists, is an archive."""
    return is_url(location) or application_id(Path(location)) == ARCHIVE_APPLICATION_ID


def is_journal_or_archive(location: str) -> bool:
    """Whether a location is a database, as opposed to a log or a file that does not exist."""
    if is_url(location):
        return True
    path = Path(location)
    return path.is_file() and is_sqlite_file(path)
