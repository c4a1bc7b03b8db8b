"""A sample: the value of each input at one time, and what else is known of it.

Before alignment, a value that is not a reading is one of three things, which are all floats so
that a whole row can be checked with one sum:

- NaN: the file says that the reading is missing.
- `BLANK`: a reading was due, and its cell is empty.
- `ABSENT`: no reading was due, since the input is logged at other times or in another file.

After alignment, a value is a number or NaN.
"""

from dataclasses import dataclass

from pumpedge.core.arrays import INFINITY
from pumpedge.messages.records import Record

ABSENT = -INFINITY


@dataclass(slots=True)
class Sample:
    """The value of each input at one time.

    After alignment, copy a sample before changing it, since alignment still reads it.
    """

    time: float  # seconds since 1970
    values: list[float]  # one for each input, in the order in which the core takes them
    flags: int = 0  # a mask of `sample_flags`
    record: Record | None = None  # the gateway's record that it was made from, if any
    # In a log of means, the share of the interval in which a unit ran, by its speed's position.
    # It has only the units that started or stopped, whose values are then their running speeds.
    run_shares: dict[int, float] | None = None
    is_between_speeds: bool = False  # No speed was logged at this time, so all are held.
