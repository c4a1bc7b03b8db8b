"""What a probe has heard so far, and the problems that it has found."""

from pumpedge.bus.readings.points import BusPoint
from pumpedge.bus.readings.table import PointTable
from pumpedge.station.settings import Settings

SINCE_BOOT = 0.0  # a monotonic time before all that a probe hears


class Diagnosis:
    """`problems` gives, for each problem and its cure, the names of what it affects."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.table = PointTable(settings)
        self.problems: dict[str, list[str]] = {}

    def add(self, problem: str, *subjects: str) -> None:
        """Note a problem. One that affects several subjects is listed once, with all of them."""
        listed = self.problems.setdefault(problem, [])
        listed += [subject for subject in subjects if subject not in listed]

    def add_for_points(self, problem: str, points: list[BusPoint]) -> None:
        self.add(problem, *(point.name for point in points))

    def readings(self) -> list[float | None]:
        """Return the readings in the core's order. Whatever has been heard counts, however old."""
        return self.table.readings(dict.fromkeys(self.settings["bus"], SINCE_BOOT))
