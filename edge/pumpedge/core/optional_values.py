"""The inputs that discharge can do without, on their way into the record.

Every input of a kind that is not essential gets an `OptionalValue`. So a new kind reaches the
record with no code of its own, unless it must be converted or compared, as a `Meter` is.
"""

from .arrays import NAN, rounded
from .hints import Measurement, Readings, Source
from .inputs import Input
from .sensor import plausible

DEFAULT_DIGITS = 3
LARGEST_READING = 1e12  # of an input that has no `range`


class OptionalValue:
    """The last `value` of one input. It is NaN if the reading was absent or implausible."""

    def __init__(self, optional_input: Input, source: Source) -> None:
        self.input = optional_input
        self.value = NAN
        self.digits = DEFAULT_DIGITS  # the decimals that a record gives
        self._low, self._high = source["range"] or (-LARGEST_READING, LARGEST_READING)
        self._scale = 1.0

    def admits(self, reading: float) -> bool:
        return plausible(reading, self._low, self._high)

    def read(self, readings: Readings) -> None:
        reading = readings[self.input.position]
        if reading is not None and self.admits(reading):
            self.value = reading * self._scale
        else:
            self.value = NAN

    def write(self, record: Measurement) -> None:
        """Put the value into the record, or into its unit's part if it belongs to a unit."""
        part = record if self.input.unit is None else record["units"][self.input.unit]
        key = self.input.kind.record_key
        part[key] = rounded(self.value, self.digits)  # type: ignore[literal-required]
