"""A gauging: a measured discharge, with the head and the speeds at which it was measured."""

from dataclasses import dataclass, field
from datetime import datetime
from math import isfinite
from typing import Literal

from pumpedge.station.settings import StageName

# A measurement in the field, a point on a maker's curve, or a row of a log with a flow meter.
GaugingSource = Literal["gauging", "curve", "log"]


@dataclass(frozen=True)
class Gauging:
    """Its figures are in the station's units. One that its file lacks is NaN or infinite."""

    file: str
    line: int
    time: datetime | None
    head: float  # static, and negative under reverse head
    discharge: float  # the station's total
    speeds: dict[str, float]  # by the unit's id; a unit that is not here was stopped
    stages: dict[StageName, float] = field(default_factory=dict)  # empty if only the head is known
    uncertainty: float | None = None  # one standard deviation, as a share of the discharge
    source: GaugingSource = "gauging"
    is_at_design_speed: bool = False  # Its file gives no speed.

    @property
    def place(self) -> str:
        return f"{self.file}: line {self.line}"

    @property
    def has_time_of_day(self) -> bool:
        """Whether it has more than a date. Midnight is taken for a bare date."""
        return self.time is not None and (self.time.hour, self.time.minute) != (0, 0)

    @property
    def when(self) -> str:
        """Its date, and its time of day if it has one. It is empty if there is no date."""
        if self.time is None:
            return ""
        return self.time.strftime("%Y-%m-%d %H:%M" if self.has_time_of_day else "%Y-%m-%d")

    @property
    def first_missing(self) -> str | None:
        """The name of the first figure that it lacks, or None if it has them all."""
        figures = self._levels_and_discharge()
        figures |= {f"unit {unit}'s speed": speed for unit, speed in self.speeds.items()}
        return next((name for name, value in figures.items() if not isfinite(value)), None)

    @property
    def lacks_only_speeds(self) -> bool:
        """Whether a speed is missing, and nothing else is."""
        has_the_rest = all(map(isfinite, self._levels_and_discharge().values()))
        return has_the_rest and self.first_missing is not None

    def _levels_and_discharge(self) -> dict[str, float]:
        return dict([*self.stages.items(), ("head", self.head), ("discharge", self.discharge)])
