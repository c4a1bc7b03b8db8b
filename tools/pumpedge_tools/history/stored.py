"""One station's stored records, wherever they are kept."""

import contextlib
import json
import logging
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from pumpedge.core.hints import Table
from pumpedge.errors import UserError
from pumpedge.journal.codec import Damaged
from pumpedge.journal.salvage import readable_records
from pumpedge.journal.store import Store, Unavailable

log = logging.getLogger(__name__)

_CONFIG = re.compile(r'"config":\s*"[^"]*"')


class Stored(NamedTuple):
    description: Table | None  # the station's `settings` message
    payloads: Callable[[], Iterator[str]]  # each stream's in order

    def outline(self) -> tuple[list[str], Table | None]:
        """Every unit that has ever been listed, and a record of the last settings."""
        units: dict[str, object] = {}
        record, config = None, None
        for payload in self.payloads():
            match = _CONFIG.search(payload)
            if match is None or match[0] != config:
                record, config = json.loads(payload), match and match[0]
                units |= record["units"]
        return list(units), record


def from_journal(path: Path, station: str) -> Stored:
    """Safe while the agent runs. A damaged journal gives what can be read of it, with a warning."""
    warned = False

    def payloads() -> Iterator[str]:
        nonlocal warned
        position = 0
        try:
            with contextlib.closing(Store(path, writable=False)) as store:
                # In short reads, so that the agent's write-ahead log is never held up.
                last = store.last_id()
                while rows := store.read(position + 1, last):
                    yield from (payload for _, payload in rows)
                    position = rows[-1][0]
        except Unavailable as error:
            raise UserError(f"{path}: {error}") from None
        except Damaged as error:
            saved = 0
            for row_id, payload in readable_records(path):
                saved += 1
                if row_id > position:
                    yield payload
            if not saved:
                raise UserError(f"{path}: neither a journal nor an archive ({error})") from None
            if not warned:
                log.warning("%s: damaged (%s); %d records could be read", path, error, saved)
            warned = True

    first = next(payloads(), None)
    if first and (owner := json.loads(first)["station"]).lower() != station.lower():
        raise UserError(f"{path}: this is the journal of {owner}, not of {station}")
    description = None
    with (
        contextlib.suppress(Damaged, Unavailable),
        contextlib.closing(Store(path, writable=False)) as store,
    ):
        description = store.notes().get("description")
    return Stored(description, payloads)
