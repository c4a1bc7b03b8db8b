"""A sign of life, on standard error, while a long file is read."""

import logging
import time
from collections.abc import Iterator
from itertools import chain, islice

from pumpedge.text.times import format_time
from pumpedge_tools.files.series.samples import Sample

log = logging.getLogger(__name__)

EVERY_SECONDS = 2.0
_BATCH_SAMPLES = 256  # The clock is read only once for so many.


def with_progress(samples: Iterator[Sample], activity: str) -> Iterator[Sample]:
    """Pass the samples on, and log how far an activity such as `reading` has come."""
    return chain.from_iterable(_batches(samples, activity))


def _batches(samples: Iterator[Sample], activity: str) -> Iterator[list[Sample]]:
    count = 0
    shown_at = time.monotonic()
    while batch := list(islice(samples, _BATCH_SAMPLES)):
        yield batch
        count += len(batch)

        if time.monotonic() - shown_at >= EVERY_SECONDS:
            shown_at = time.monotonic()
            day, _, _ = format_time(batch[-1].time).partition("T")
            log.info("%s: %s rows, at %s", activity, f"{count:,}", day)
