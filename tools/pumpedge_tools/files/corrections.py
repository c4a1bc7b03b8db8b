"""A corrections file: readings shifted, replaced or discarded over a period."""

import copy
import logging
from collections.abc import Iterator
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

from pumpedge.core import uom
from pumpedge.core.arrays import NAN
from pumpedge.core.stages import elevation_scale
from pumpedge.core.station import sources
from pumpedge.errors import UserError
from pumpedge.station.consistency import seconds_at
from pumpedge.station.files import read_document
from pumpedge.station.schema import (
    REQUIRED,
    BadSetting,
    boolean,
    list_of,
    number,
    one_of,
    table,
    text,
)
from pumpedge.station.settings import STAGES, Settings
from pumpedge_tools.files import marks
from pumpedge_tools.files.alignment import Triple

log = logging.getLogger(__name__)


class Correction(NamedTuple):
    """Its figures are in the unit of the input's reading."""

    place: str
    input: str
    start: float
    end: float
    add: list[float] | None  # at the start and at the end
    value: float  # otherwise; NaN discards


def _moment(value: Any) -> date:
    if not isinstance(value, date) or not 1800 < value.year < 9000:
        raise ValueError("must be a date or a time, without quotes, such as 2026-03-01T00:00:00Z")
    return value


def _amounts(value: Any) -> list[float]:
    amounts: list[float] = list_of(number(), 2, 2)(
        value if isinstance(value, list) else [value] * 2
    )
    return amounts


def load_corrections(path: Path | None, settings: Settings) -> list[Correction]:
    if path is None:
        return []
    station, inputs = settings["station"], dict(sources(settings))
    keys = {
        "input": (one_of(name for name in inputs if not name.endswith("_backup")), REQUIRED),
        **dict.fromkeys(("from", "to"), (_moment, REQUIRED)),
        "add": (_amounts, None),
        "set": (number(), None),
        "discard": (boolean, False),
        "reason": (text, REQUIRED),
    }
    found = []
    try:
        content = table({"correction": (list_of(table(keys), 0, 10_000), [])})(read_document(path))
        for i, own in enumerate(content["correction"]):
            if (own["add"] is not None) + (own["set"] is not None) + own["discard"] != 1:
                raise BadSetting("needs one of add, set and discard", "correction", i)
            start, end = (seconds_at(own[key], settings) for key in ("from", "to"))
            if start >= end:
                raise BadSetting("must be after `from`", "correction", i, "to")
            name, size, datum = own["input"], 1.0, 0.0
            for stage in (stage for stage in STAGES if stage == name):
                size = elevation_scale(settings[stage], station["length_uom"])
                datum = settings[stage]["datum"]
            if name.startswith("meter") and (meter := inputs[name]):
                size = uom.FLOW[meter["uom"] or ""] / uom.FLOW[station["flow_uom"]]
            add = own["add"] and [amount / size for amount in own["add"]]
            value = NAN if own["set"] is None else (own["set"] - datum) / size
            found.append(Correction(f"{path}: correction[{i + 1}]", name, start, end, add, value))
    except BadSetting as error:
        raise UserError(f"{path}: {error}") from None
    return found


def corrected(
    samples: Iterator[Triple], corrections: list[Correction], inputs: list[str]
) -> Iterator[Triple]:
    """Those that overlap apply in the file's order."""
    usable = [one for one in corrections if one.input in inputs]
    edges = sorted({edge for one in usable for edge in (one.start, one.end)})
    unused, active, since, until = {one.place for one in corrections}, list[Correction](), NAN, NAN
    twice = set()
    for time, values, own in samples:
        if not since <= time < until:
            active = [one for one in usable if one.start <= time < one.end]
            since, until = time, next((edge for edge in edges if edge > time), 1e18)
            unused -= {one.place for one in active}
        for one in active if own else ():
            if one.add and own & marks.mark(f"{one.input}_corrected"):
                twice.add(one.place)
        values = copy.copy(values) if active else values  # The alignment may still need them.
        for one in active:
            i, is_speed = inputs.index(one.input), one.input.startswith("speed_")
            if one.add is None:
                values[i] = one.value
                if one.value == one.value and not one.input.startswith("meter"):
                    own |= marks.DOUBTED if is_speed else marks.STAGE_DOUBTED
            elif values[i] or not is_speed:  # A pump at rest stays so.
                share = (time - one.start) / (one.end - one.start)
                values[i] += one.add[0] + share * (one.add[1] - one.add[0])
            own |= marks.mark(f"{one.input}_corrected")
        yield time, values, own
    for place in sorted(unused):
        log.warning("%s: no reading lies in its period", place)
    for place in sorted(twice):
        log.warning("%s: it adds to readings that were corrected before; see --as-recorded", place)
