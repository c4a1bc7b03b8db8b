"""A period of the archive, recomputed into the rows of a revision."""

import json
from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import date
from typing import TextIO

from pumpedge.core import uom
from pumpedge.core.flags import ESTIMATED, GOOD, QUALITY
from pumpedge.history.daily import date_at
from pumpedge.messages.records import Record, to_json
from pumpedge.station.settings import STAGES, Settings
from pumpedge_tools.centre.reading import StationArchive
from pumpedge_tools.centre.revised import IN_FORCE
from pumpedge_tools.centre.revisions import Change
from pumpedge_tools.centre.rows import record_of
from pumpedge_tools.computation.computed import flag_names, quality_of
from pumpedge_tools.computation.recomputed import Recomputation
from pumpedge_tools.files.alignment import Sample
from pumpedge_tools.files.corrections import Correction
from pumpedge_tools.files.logs import Logs
from pumpedge_tools.files.options import Options
from pumpedge_tools.files.recorded import Recorded

Days = dict[date, Counter[str]]  # `records`, and the m3 `recorded`, `standing` and `revised`


def _revised(computation: Recomputation, marks: int) -> Record:
    """The recorded one with the core's new values, in the recorded units and totals."""
    station, old = computation.station, computation.record
    new, record = station.record(), json.loads(json.dumps(old))
    length = uom.LENGTH[station.uom["length"]] / uom.LENGTH[old["uom"]["length"]]
    flow = uom.FLOW[station.uom["flow"]] / uom.FLOW[old["uom"]["flow"]]
    digits, quality = uom.DIGITS[old["uom"]["flow"]], quality_of(station, marks)

    def scaled(value: float | None, size: float, places: int) -> float | None:
        return value and round(value * size, places)

    record |= {stage: scaled(new[stage], length, 3) for stage in STAGES}
    record |= {"head": scaled(new["head"], length, 3), "quality": QUALITY[quality]}
    record["flags"] = list(dict.fromkeys([*flag_names(station.flags, marks), "revised"]))
    pairs = [(record, new), *((own, new["units"].get(u)) for u, own in record["units"].items())]
    for part, values in pairs:
        for key in ("discharge_partial", "uncertainty_percent"):
            part.pop(key, None)
        if values and not (part is not record and "out_of_service" in part["flags"]):
            own: dict[str, object] = {**values}
            part |= {k: own[k] for k in ("speed", "uncertainty_percent", "force_main") if k in own}
            for key in own.keys() & {"discharge", "discharge_partial", "metered_discharge"}:
                part[key] = (
                    scaled(value, flow, digits) if isinstance(value := own[key], float) else None
                )
            if part is not record:
                doubted = quality == ESTIMATED and station.quality == GOOD and values["discharge"]
                part["quality"] = "estimated" if doubted else values["quality"]
                part["flags"] = values["flags"]
    checked: Record = record
    return checked


def recompute(
    archive: StationArchive,
    settings: Settings,
    corrections: Sequence[Correction],
    span: tuple[float, float],
    spool: TextIO,
) -> Days:
    """Writes a `Change` on each line of `spool`. It starts from the payloads as they came."""
    start, end = span

    def read() -> Iterator[tuple[float, Record]]:
        last = {}
        for rows in archive.slices(start, end):
            for row in rows:
                last[row.stream] = row.seq
                yield row.placed, record_of(row)
        for stream, seq in last.items():  # These only close the last intervals.
            yield from ((max(r.placed, end), record_of(r)) for r in archive.rows.after(stream, seq))

    logs = Logs([Recorded(archive.database.name, read)], settings, Options(), corrections)

    def work(samples: Iterator[Sample]) -> Days:
        computation = Recomputation(logs.settings, logs.options.max_gap)
        days: Days = {}
        waiting: dict[str, tuple[float, Record]] = {}

        def write(
            time: float, record: Record, old: dict[str, float], new: dict[str, float]
        ) -> None:
            change = {key: new[key] - old[key] for key in old if new[key] != old[key]}
            spool.write(json.dumps(Change(time, to_json(record), change)) + "\n")
            day = days.setdefault(date_at(time, archive.zone), Counter())
            before, after = old.get("volume", 0.0), new.get("volume", 0.0)
            day.update({"records": 1, "recorded": before, "standing": before, "revised": after})

        for time, marks in computation.steps(samples):
            if earlier := waiting.pop(stream := computation.record["stream"], None):
                write(*earlier, computation.recorded, computation.revised)
            if time < end:
                waiting[stream] = time, _revised(computation, marks)
        for time, record in waiting.values():
            write(time, record, {}, {})
        return days

    days = logs.run(work)
    query = f"SELECT time, change {IN_FORCE} AND time >= ? AND time < ?"
    for time, change in archive.database.query(query, archive.station, start, end):
        day = days.setdefault(date_at(time, archive.zone), Counter())
        day["standing"] += json.loads(change).get("volume", 0)
    return days
