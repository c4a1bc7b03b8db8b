"""The metrics that a birth declared, each with the value that the host was last sent."""

from pumpedge.messages.records import Record
from pumpedge.text.times import parse_time
from pumpedge.uplinks.sparkplug.metrics import metrics_of
from pumpedge.uplinks.sparkplug.payload import Metric, encode_metrics


class PresentMetrics:
    """What the host holds, as far as one connection has told it. There is nothing before a birth.

    `metrics` are by name, in the order of the birth. `stamp` is the time that the last of them
    was sent with, in seconds since 1970. `config` identifies the settings of the birth.
    """

    def __init__(self, speed_uoms: dict[str, str | None]) -> None:
        self.metrics: dict[str, Metric] = {}
        self.stamp = 0.0
        self.config: str | None = None
        self._speed_uoms = speed_uoms

    def declare(self, record: Record, wall_time: float) -> None:
        """Start again from the record of a birth."""
        self.metrics = {metric.name: metric for metric in metrics_of(record, self._speed_uoms)}
        self.config = record["config"]
        # A birth's values are stamped now, since they must be newer than the last death.
        self.stamp = wall_time

    def update(self, record: Record, wall_time: float) -> list[Metric]:
        """Take a new record as the present, and return the metrics that have changed."""
        changed = []
        for metric in self.declared_in(record):
            if metric != self.metrics[metric.name]:
                self.metrics[metric.name] = metric
                changed.append(metric)

        # A poll may have begun before the birth. Only a clock that steps takes a stamp back.
        self.stamp = max(self.stamp, parse_time(record["time"]))
        self.stamp = min(self.stamp, wall_time)
        return changed

    def declared_in(self, record: Record) -> list[Metric]:
        """Return those of a record's metrics that the birth declared, in the same unit of measure.

        A record from earlier settings may have others.
        """
        return [
            metric
            for metric in metrics_of(record, self._speed_uoms)
            if metric.name in self.metrics and metric.uom == self.metrics[metric.name].uom
        ]

    def encode_again(self, name: str) -> bytes:
        """Return one metric's present value, encoded to follow its old values."""
        return encode_metrics([self.metrics[name]], self.stamp)
