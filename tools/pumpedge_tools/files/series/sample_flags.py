"""What is known of a sample besides its values, as a bit mask.

These are the flags that reading a file raises. The core's own are in `pumpedge.core.flags`, and
the two masks are never mixed. A flag with a name is printed beside the core's.
"""

from functools import cache

_NAMES: list[str | None] = []  # in the order of the bits


def _new_flag(name: str | None) -> int:
    _NAMES.append(name)
    return 1 << (len(_NAMES) - 1)


@cache
def named(name: str) -> int:
    """Return a flag that prints as `name` and leaves the quality alone, made on first use."""
    return _new_flag(name)


def names(flags: int) -> list[str]:
    """Return the names that are printed for a mask."""
    return [name for bit, name in enumerate(_NAMES) if name and flags & (1 << bit)]


HEADWATER_INTERPOLATED = _new_flag("headwater_interpolated")
TAILWATER_INTERPOLATED = _new_flag("tailwater_interpolated")
SPEED_HELD = _new_flag("speed_held")
SOURCE_ESTIMATED = _new_flag("source_estimated")

# The row logs everything at once, so a blank speed in it is missing, and is not held.
FULL_ROW = _new_flag(None)
# These two lower the quality and print nothing. A named flag beside them says why.
STAGE_DOUBTED = _new_flag(None)
DOUBTED = _new_flag(None)

# The flags that make a discharge `estimated`. All others leave its quality alone.
DOUBTS_ALWAYS = SPEED_HELD | SOURCE_ESTIMATED | DOUBTED
DOUBTS_WHILE_PUMPING = HEADWATER_INTERPOLATED | TAILWATER_INTERPOLATED | STAGE_DOUBTED
