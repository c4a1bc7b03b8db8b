"""A gateway's record with the core's new values in it, as a revision stores it.

It keeps its own units of measure and its running totals. The archive shifts those when it is read.
"""

import copy
from typing import Literal

from pumpedge.core import Station, uom
from pumpedge.core.flags import ESTIMATED, GOOD, QUALITY, mask_of, names
from pumpedge.messages.records import Measurement, Record, UnitRecord
from pumpedge_tools.computation.stepping import flag_names, quality_of
from pumpedge_tools.files.series.records import UNIT_CONTRADICTIONS

_LENGTH_KEYS: tuple[Literal["headwater", "tailwater", "head"], ...] = (
    "headwater",
    "tailwater",
    "head",
)
_LENGTH_DECIMALS = 3


class _Converter:
    """Converts the core's figures to the units of measure of a record."""

    def __init__(self, station: Station, record: Record) -> None:
        recorded = record["uom"]
        self._length_ratio = uom.LENGTH[station.uom["length"]] / uom.LENGTH[recorded["length"]]
        self._flow_ratio = uom.FLOW[station.uom["flow"]] / uom.FLOW[recorded["flow"]]
        self._flow_decimals = uom.DIGITS[recorded["flow"]]

    def length(self, value: float | None) -> float | None:
        return None if value is None else round(value * self._length_ratio, _LENGTH_DECIMALS)

    def flow(self, value: float | None) -> float | None:
        return None if value is None else round(value * self._flow_ratio, self._flow_decimals)


def recomputed_record(recorded: Record, station: Station, sample_mask: int) -> Record:
    """A copy of a record that `station` has just taken again, as a sample with these flags."""
    record = copy.deepcopy(recorded)
    new = station.record()
    convert = _Converter(station, recorded)
    quality = quality_of(station, sample_mask)

    _replace_station_values(record, new, convert)
    record["quality"] = QUALITY[quality]
    record["flags"] = list(flag_names(station.flags, sample_mask))
    if "revised" not in record["flags"]:
        record["flags"].append("revised")

    # The core knows nothing of a doubt in the sample, so it has not lowered its units' quality.
    is_sample_doubted = quality == ESTIMATED and station.quality == GOOD
    for unit_id, unit in record["units"].items():
        unit.pop("uncertainty_percent", None)
        if unit_id not in new["units"] or "out_of_service" in unit["flags"]:
            continue
        new_unit = new["units"][unit_id]
        _replace_unit_values(unit, new_unit, convert)
        if is_sample_doubted and new_unit["discharge"]:
            unit["quality"] = QUALITY[ESTIMATED]
        _keep_contradictions(unit, recorded["units"][unit_id])
    return record


def _keep_contradictions(unit: UnitRecord, recorded: UnitRecord) -> None:
    """Keep the doubts of an estimated unit that the core cannot find again from a record."""
    contradictions = mask_of(recorded["flags"]) & UNIT_CONTRADICTIONS
    if not contradictions or recorded["quality"] != QUALITY[ESTIMATED]:
        return
    unit["flags"] = names(mask_of(unit["flags"]) | contradictions)
    if unit["quality"] == QUALITY[GOOD]:
        unit["quality"] = QUALITY[ESTIMATED]


def _replace_station_values(record: Record, new: Measurement, convert: _Converter) -> None:
    for key in _LENGTH_KEYS:
        record[key] = convert.length(new[key])
    record["discharge"] = convert.flow(new["discharge"])

    record.pop("uncertainty_percent", None)
    record.pop("discharge_partial", None)
    if "uncertainty_percent" in new:
        record["uncertainty_percent"] = new["uncertainty_percent"]
    if "force_main" in new:
        record["force_main"] = new["force_main"]
    if "discharge_partial" in new:
        record["discharge_partial"] = convert.flow(new["discharge_partial"])
    if "metered_discharge" in new:
        record["metered_discharge"] = convert.flow(new["metered_discharge"])


def _replace_unit_values(unit: UnitRecord, new: UnitRecord, convert: _Converter) -> None:
    unit["speed"] = new["speed"]
    unit["discharge"] = convert.flow(new["discharge"])
    unit["quality"] = new["quality"]
    unit["flags"] = new["flags"]
    if "uncertainty_percent" in new:
        unit["uncertainty_percent"] = new["uncertainty_percent"]
    if "metered_discharge" in new:
        unit["metered_discharge"] = convert.flow(new["metered_discharge"])
