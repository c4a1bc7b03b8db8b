"""The files that lie beside a journal, each named by the journal's name and a suffix."""

import os
from pathlib import Path


def beside(journal: Path, suffix: str) -> Path:
    return journal.with_name(journal.name + suffix)


def link_to_memory(journal: Path, suffix: str) -> Path | None:
    """Make a side file a link into the service's runtime folder, which spares the flash.

    Returns the link, or None if there is no such folder or the link cannot be made.
    """
    link = beside(journal, suffix)
    folder = os.environ.get("RUNTIME_DIRECTORY")
    try:
        if not folder:
            if link.is_symlink():  # It was left by a run under the service.
                link.unlink()
            return None

        if not link.is_symlink() or link.readlink().parent != Path(folder):
            link.unlink(missing_ok=True)
            link.symlink_to(Path(folder, link.name))
    except OSError:
        return None
    return link
