"""The computation, in the MicroPython subset: no I/O, no clock and no threads.

The names exported here are the public ones. docs/core.md has an example.
"""

from .arrays import BACKEND
from .registers import decode
from .station import Station

__all__ = ["BACKEND", "Station", "decode"]
