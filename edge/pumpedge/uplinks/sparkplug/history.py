"""The records that were not sent as the present, as messages of historical metrics.

Records are read in batches, and a batch is sent a metric at a time. In each message a metric's old
values are followed by its present one, for the hosts that ignore `is_historical`. So the last
value that is sent for any metric is always the present one.
"""

import math
from collections import deque
from typing import NamedTuple

from pumpedge.journal.journal import Journal
from pumpedge.journal.ranges import Ranges
from pumpedge.journal.store import JournalRow
from pumpedge.messages.encoding import parse_record
from pumpedge.text.times import parse_time
from pumpedge.uplinks.sparkplug.payload import Metric, encode_metrics
from pumpedge.uplinks.sparkplug.present import PresentMetrics

MAX_BATCH_RECORDS = 20
USUAL_METRIC_BYTES = 100

# A message takes the link for about MESSAGE_SECONDS, within these bounds.
MESSAGE_SECONDS = 0.5
SMALLEST_MESSAGE_BYTES = 1000
LARGEST_MESSAGE_BYTES = 65536

NARROW_BYTES_PER_SECOND = 65536
NO_BACKLOG_RECORDS = 2  # This many are simply on their way.
YIELD_SECONDS = 10  # for which history waits after the JSON backlog last shrank


class _MetricSeries(NamedTuple):
    """One metric's old values in a batch, each encoded."""

    name: str
    values: deque[bytes]

    def take(self, max_bytes: float) -> bytes:
        """Remove and return as many of the oldest values as fit, and one in any case."""
        taken = self.values.popleft()
        while self.values and len(taken) + len(self.values[0]) <= max_bytes:
            taken += self.values.popleft()
        return taken


class HistoryBatch:
    """The records from `first_id` to `last_id`, as the series that are still to be sent."""

    def __init__(
        self, first_id: int, last_id: int, rows: list[JournalRow], present: PresentMetrics
    ) -> None:
        self.first_id = first_id
        self.last_id = last_id
        self._present = present
        self._series = _series_of(rows, present)

    @property
    def is_finished(self) -> bool:
        return not self._series

    def take_metrics(self, max_bytes: float) -> bytes:
        """Return the metrics of the next message. A series is split only if it cannot fit alone."""
        old_values = b""
        present_values = b""
        while self._series:
            series = self._series[0]
            present_value = self._present.encode_again(series.name)
            free_bytes = max_bytes - len(old_values) - len(present_values) - len(present_value)
            if old_values and sum(map(len, series.values)) > free_bytes:
                break

            old_values += series.take(free_bytes)
            present_values += present_value
            if not series.values:
                self._series.popleft()
        return old_values + present_values


def _series_of(rows: list[JournalRow], present: PresentMetrics) -> deque[_MetricSeries]:
    """Return each metric's values in these records. A unit's come only where they changed."""
    series_by_name = {name: _MetricSeries(name, deque()) for name in present.metrics}
    previous: dict[str, Metric] = {}
    for row in rows:
        record = parse_record(row.payload)
        time = parse_time(record["time"])
        for metric in present.declared_in(record):
            if metric.belongs_to_unit and metric == previous.get(metric.name):
                continue
            previous[metric.name] = metric
            encoded = encode_metrics([metric], time, historical=True)
            series_by_name[metric.name].values.append(encoded)

    return deque(series for series in series_by_name.values() if series.values)


class HistoryQueue:
    """The ids of the records that are left for history, and the batch that is being sent."""

    def __init__(self, journal: Journal, present: PresentMetrics) -> None:
        self._journal = journal
        self._present = present
        self._waiting = Ranges()
        self._batch: HistoryBatch | None = None

    @property
    def is_long(self) -> bool:
        """Whether more than a batch is waiting."""
        return len(self._waiting) > MAX_BATCH_RECORDS

    def add(self, first_id: int, last_id: int) -> None:
        self._waiting.append(first_id, last_id)

    def restart_batch(self) -> None:
        """Put an unfinished batch back, since it was made for the metrics of an earlier birth."""
        batch = self._batch
        if batch is not None and not batch.is_finished:
            self._waiting = Ranges([(batch.first_id, batch.last_id), *self._waiting.spans])
        self._batch = None

    def batch_to_send(self, message_bytes: float) -> HistoryBatch | None:
        """Return the unfinished batch or a new one, or None if nothing can be read now.

        One series of a batch should fit in `message_bytes`.
        """
        if self._batch is None or self._batch.is_finished:
            record_count = min(int(message_bytes / USUAL_METRIC_BYTES), MAX_BATCH_RECORDS)
            self._batch = self._read_batch(max(1, record_count))
        return self._batch

    def _read_batch(self, record_count: int) -> HistoryBatch | None:
        oldest = self._waiting.after(0)
        if oldest is None:
            return None

        first_id, last_id = oldest
        rows = self._journal.read(first_id, last_id, record_count)
        if rows is None:
            return None

        if rows:  # Otherwise the journal no longer holds any of them, and all are passed over.
            last_id = rows[-1].row_id
        self._waiting.remove(first_id, last_id)
        return HistoryBatch(first_id, last_id, rows, self._present)


def message_bytes(bytes_per_second: float) -> float:
    """Return how many bytes of metrics to put in a message, on a link of this rate."""
    wanted_bytes = max(SMALLEST_MESSAGE_BYTES, bytes_per_second * MESSAGE_SECONDS)
    return min(wanted_bytes, LARGEST_MESSAGE_BYTES)


class RightOfWay:
    """On a narrow link the JSON backlog goes first, since the control centre keeps those records.

    History waits only while that backlog shrinks, so a JSON uplink that is stuck cannot stop it.
    """

    def __init__(self) -> None:
        self._smallest_backlog = math.inf
        self._shrank_at = 0.0

    def history_must_wait(self, json_backlog: int, bytes_per_second: float, now: float) -> bool:
        if json_backlog <= NO_BACKLOG_RECORDS:
            self._smallest_backlog = math.inf
            return False

        if json_backlog < self._smallest_backlog:
            self._smallest_backlog = json_backlog
            self._shrank_at = now
        is_narrow = bytes_per_second < NARROW_BYTES_PER_SECOND
        return is_narrow and now - self._shrank_at < YIELD_SECONDS
