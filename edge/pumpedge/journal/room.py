"""Which records give up their room, at the journal's cap or on a full disk.

Only the oldest block ever goes, and it goes whole. Each function returns the id below which all
records are to be deleted, or None if none are.
"""

from pumpedge.journal.codec import BLOCK_ROWS, block_start
from pumpedge.journal.ranges import Ranges
from pumpedge.journal.store import PAGE_SIZE, WAL_PAGES, Store

# The cap must also hold the write-ahead log, its index, the mark and one block's growth.
_RESERVE_BYTES = (WAL_PAGES + 40) * PAGE_SIZE
_RECORDS_BETWEEN_SIZE_CHECKS = 8


def cut_for_cap(store: Store, first_id: int, last_id: int, max_megabytes: float) -> int | None:
    """Cut the oldest block if the file is at its cap, but never the block that is being filled."""
    if last_id % _RECORDS_BETWEEN_SIZE_CHECKS != 0:
        return None
    if store.used_bytes() + _RESERVE_BYTES <= max_megabytes * 1e6:
        return None
    if last_id < BLOCK_ROWS:  # The very first block is still being filled.
        return None
    return min(_block_end(first_id), block_start(last_id))


def cut_for_full_disk(first_id: int, first_unwritten_id: int, owed: Ranges) -> int | None:
    """Cut the oldest block if all of it has been written and delivered."""
    cut = _block_end(first_id)
    if cut > first_unwritten_id:
        return None

    oldest_owed = owed.after(0)
    if oldest_owed is None:
        return cut
    first_owed_id, _ = oldest_owed
    return cut if cut <= first_owed_id else None


def _block_end(row_id: int) -> int:
    """The id after the last of the block that an id is in."""
    return block_start(row_id) + BLOCK_ROWS
