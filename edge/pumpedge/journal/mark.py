"""TRANSITIONAL: see lock.py, last_issued.py, boot.py and side_files.py."""

from pumpedge.journal import boot, lock, side_files
from pumpedge.journal.last_issued import read_last_issued

SIZE = lock.MARK_FILE_BYTES
is_locked = lock.is_locked
in_memory = side_files.link_to_memory
last_issued = read_last_issued
short_boot_id = boot.short_boot_id
_boot_id = boot.read_boot_id  # The simulator replaces this one.
boot.read_boot_id = lambda: _boot_id()
