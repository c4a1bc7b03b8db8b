"""Type names that also import on MicroPython, which has no `typing`."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

    Table = dict[str, Any]  # a table of the station file, or a record
    Vector = Any  # an `array` or an ndarray of floats; in a formula, also one float
    Readings = Sequence[float | None]
else:
    Table = Vector = Readings = object
