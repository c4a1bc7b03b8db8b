"""The computation, in the MicroPython subset: no I/O, no clock and no threads.

`inputs` lists what a station measures, and `registers` decodes each reading. `station` then takes
a poll through `stages` and `head`, `speeds`, `ratings` and `units`, adds it to the `totals`, and
asks `breakpoints` whether to record it. `optional_values`, `meter`, `run_contacts`, `sampling` and
`force_main` are imported only by a station that has them.

The names exported here are the public ones. docs/core.md has an example.
"""

from .heap import FrequentCollection

with FrequentCollection():
    from .arrays import BACKEND
    from .registers import decode
    from .station import Station

__all__ = ["BACKEND", "Station", "decode"]
