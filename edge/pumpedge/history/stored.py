"""One station's stored records, wherever they are kept."""

import contextlib
import logging
import re
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from datetime import date, tzinfo
from pathlib import Path
from typing import NamedTuple, Protocol, TextIO

from pumpedge.core import uom
from pumpedge.errors import UserError
from pumpedge.history import daily
from pumpedge.history.daily import Day
from pumpedge.history.dated import Dated, self_dated
from pumpedge.journal.codec import Damaged
from pumpedge.journal.salvage import readable_records
from pumpedge.journal.store import Store, Unavailable
from pumpedge.messages.records import Record, parse_record

log = logging.getLogger(__name__)

_CONFIG = re.compile(r'"config":\s*"[^"]*"')
UNIT_METER = "a unit's metered_discharge"
_UNSURE = "uncertainty_percent"  # the one key that comes and goes under one config


class Outline(NamedTuple):
    """What a table of the records needs columns for."""

    units: list[str]
    keys: set[str]
    flow_uom: str  # the latest


def outline_of(records: Iterable[Record]) -> Outline:
    units: dict[str, object] = {}
    keys: set[str] = set()
    flow_uom = "m3/s"
    for record in records:
        units |= record["units"]
        for unit in record["units"].values():
            keys.update(UNIT_METER if key == "metered_discharge" else key for key in unit)
        keys.update(record)
        flow_uom = record["uom"]["flow"]
    return Outline(list(units), keys, flow_uom)


class Stored(Protocol):
    time_zone: str | None  # the station's, if it is known

    def records(self, start: float, end: float) -> Iterator[Record]:
        """Those of a period, as they are shown."""

    def timed(self, start: float, end: float) -> Iterator[tuple[float, Record]]:
        """The same, each at its best time or its guess."""

    def outline(self, start: float, end: float) -> Outline: ...

    @property
    def latest(self) -> Record | None: ...

    def days(self, first: date | None, last: date | None, zone: tzinfo) -> list[Day]:
        """Those between the two dates that lie between the first record and the last."""


class Sequential:
    """Records that can only be read from the start: a journal's, or a format 1 archive's."""

    def __init__(self, time_zone: str | None, payloads: Callable[[], Iterator[str]]) -> None:
        self.time_zone, self._payloads = time_zone, payloads

    @property
    def latest(self) -> Record | None:
        return next(map(parse_record, deque(self._payloads(), 1)), None)

    def dated(self) -> Iterator[Dated]:
        return self_dated(map(parse_record, self._payloads()), time.time())

    def records(self, start: float, end: float) -> Iterator[Record]:
        return (dated.shown() for dated in self.dated() if start <= dated.time < end)

    def timed(self, start: float, end: float) -> Iterator[tuple[float, Record]]:
        return ((d.time, d.shown()) for d in self.dated() if start <= d.time < end)

    def outline(self, start: float, end: float) -> Outline:
        return outline_of(map(parse_record, representative(self._payloads())))

    def days(self, first: date | None, last: date | None, zone: tzinfo) -> list[Day]:
        table = daily.days(map(Dated.point, self.dated()), zone)
        return [day for day in table if (first or date.min) <= day.date <= (last or date.max)]


def representative(payloads: Iterable[str]) -> Iterator[str]:
    """For speed: the first of each run of one config, and the first with an uncertainty."""
    config, unsure = None, False
    for payload in payloads:
        match = _CONFIG.search(payload)
        if match is None or match[0] != config or (not unsure and _UNSURE in payload):
            config, unsure = match and match[0], unsure or _UNSURE in payload
            yield payload


def from_journal(path: Path, station: str) -> Sequential:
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
    if first and (owner := parse_record(first)["station"]).lower() != station.lower():
        raise UserError(f"{path}: this is the journal of {owner}, not of {station}")
    zone = None
    with (
        contextlib.suppress(Damaged, Unavailable),
        contextlib.closing(Store(path, writable=False)) as store,
    ):
        if description := store.notes().get("description"):
            zone = description["station"]["time_zone"]
    return Sequential(zone, payloads)


def write_days(output: TextIO, stored: Stored, table: list[Day]) -> None:
    """In the station's latest unit of flow."""
    latest = stored.latest
    flow_uom = latest["uom"]["flow"] if latest else "m3/s"
    units = dict.fromkeys(unit for day in table for unit in day.period.unit_volume)
    units |= dict.fromkeys(latest["units"] if latest else ())
    daily.write_days(output, table, list(units), flow_uom, undated=True)
    if undated := sum(day.period.undated for day in table):
        label = uom.VOLUME_OF_FLOW[flow_uom]
        log.warning(
            "%.4f %s is from records that cannot be dated; it is in the likeliest days, "
            "which are `estimated`: see undated_volume",
            undated / uom.VOLUME[label],
            label,
        )
