"""Fixed-size float arrays: ulab's where it is present, plain `array` otherwise.

CPython uses lists of a fixed size, since it would make a new object at each look into an array.
"""

import sys
from array import array
from math import isnan

from .hints import Vector

try:
    from ulab import numpy
except ImportError:
    numpy = None

ON_CPYTHON = sys.implementation.name == "cpython"
BACKEND = "ulab" if numpy else "array"
TYPECODE = "d" if 1.0 + 1e-10 > 1.0 else "f"  # Many boards have only 32-bit floats.
NAN = float("nan")  # An array cannot hold None, so the core says "unknown" with this.
INFINITY = float("inf")


def floats(size: int, value: float = 0.0) -> Vector:
    """Return an array of `size` copies of `value`."""
    values = [value] * size
    if ON_CPYTHON:
        return values
    if numpy:
        return numpy.array(values)
    return array(TYPECODE, values)


def rounded(value: float, digits: int) -> float | None:
    """Return a value as a record gives it: rounded, and None where it is unknown."""
    if isnan(value):
        return None
    return round(value, digits) + 0.0  # The addition turns -0.0 into 0.0.
