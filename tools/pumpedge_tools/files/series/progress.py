"""A sign of life, on standard error, while a long file is read."""

import logging
import time
from collections.abc import Iterator
from itertools import chain, islice

from pumpedge.text.times import format_time
from pumpedge_tools.files.alignment import Triple

log = logging.getLogger(__name__)

EVERY_SECONDS = 2.0
_BATCH = 256


def with_progress(samples: Iterator[Triple], doing: str) -> Iterator[Triple]:
    def batches() -> Iterator[list[Triple]]:
        count, shown_at = 0, time.monotonic()
        while batch := list(islice(samples, _BATCH)):
            yield batch
            count += len(batch)
            if time.monotonic() - shown_at >= EVERY_SECONDS:
                shown_at = time.monotonic()
                log.info("%s: %s rows, at %s", doing, f"{count:,}", format_time(batch[-1][0])[:10])

    return chain.from_iterable(batches())
