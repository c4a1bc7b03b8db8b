"""Where a journal's files stand while its disk cannot be written: in a folder in memory.

The stand-in is a path there, with side files of its own. It outlasts the agent, but not the boot.
Nothing on the disk can point to it, so its name is made from the journal's path, and a command that
looks for it tries each folder that an agent may have used.
"""

import os
import zlib
from contextlib import suppress
from pathlib import Path

SERVICE_FOLDER = Path("/run/pumpedge")
SHARED_MEMORY = Path("/dev/shm")  # An agent that is run by hand makes a folder here.

_ROOT_USER = 0


def own_stand_in(journal: Path) -> Path | None:
    """This process's stand-in for a journal, which may not exist. None if it has no folder yet."""
    service_folder = os.environ.get("RUNTIME_DIRECTORY")
    folder = Path(service_folder) if service_folder else _folder_of(os.geteuid())
    return folder / _name_for(journal) if folder else None


def prepare_stand_in(journal: Path) -> Path | None:
    """The same, after making its folder if need be. None if that cannot be done."""
    if own_stand_in(journal) is None:
        with suppress(OSError):
            _path_of_folder(os.geteuid()).mkdir(mode=0o755)
    return own_stand_in(journal)


def possible_stand_ins(journal: Path) -> list[Path]:
    """The stand-ins that the service, this user, root or the journal's owner would use."""
    users = [_ROOT_USER]
    with suppress(OSError):
        users.append(journal.parent.stat().st_uid)

    folders = [SERVICE_FOLDER, *map(_folder_of, users)]
    paths = [own_stand_in(journal)]
    paths += [folder / _name_for(journal) for folder in folders if folder]
    return sorted({path for path in paths if path})


def _name_for(journal: Path) -> str:
    checksum = zlib.crc32(os.fsencode(os.path.realpath(journal)))
    return f"{checksum:08x}-{journal.name}"


def _path_of_folder(user: int) -> Path:
    return SHARED_MEMORY / f"pumpedge-{user}"


def _folder_of(user: int) -> Path | None:
    """A user's folder in shared memory. Anybody could have made it, so its owner is checked."""
    folder = _path_of_folder(user)
    try:
        return folder if folder.lstat().st_uid == user else None
    except OSError:
        return None
