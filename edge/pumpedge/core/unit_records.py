"""The units' parts of a record: writing them, and carrying their totals on from them."""

from math import isnan

from . import flags, uom
from .arrays import rounded
from .hints import Measurement, UnitRecord
from .units import Units


def write_units(record: Measurement, units: Units, volume_scale: float) -> None:
    """Fill in a record's `units`. `volume_scale` converts discharge × seconds to its volumes."""
    flow_digits = uom.DIGITS[record["uom"]["flow"]]
    volume_digits = uom.DIGITS[record["uom"]["volume"]]
    for index, unit_id in enumerate(units.ids):
        volume = units.volumes[index].value * volume_scale
        part: UnitRecord = {
            "speed": rounded(units.speed[index], 2),
            "discharge": rounded(units.discharge[index], flow_digits),
            "volume": round(volume, volume_digits) + 0.0,  # never -0.0
            "run_seconds": round(units.run_times[index].value),
            "quality": flags.QUALITY[units.quality[index]],
            "flags": flags.names(units.flags[index]),
        }
        record["units"][unit_id] = part

    if record["quality"] == "missing":
        known = [discharge for discharge in units.discharge if not isnan(discharge)]
        record["discharge_partial"] = rounded(sum(known), flow_digits)


def write_uncertainty(record: Measurement, units: Units, discharge: float) -> None:
    """Add each pumping unit's uncertainty, and the station's if all of those are known.

    The station's is their mean, weighted by flow, since units that share a rating share its error.
    """
    weighted_sum = 0.0
    all_known = True
    for index in units.pumping:
        percent = units.uncertainty(index)
        if percent is None:
            all_known = False
        else:
            record["units"][units.ids[index]]["uncertainty_percent"] = percent
            weighted_sum += percent * units.discharge[index]

    if all_known and discharge > 0:
        record["uncertainty_percent"] = round(weighted_sum / discharge, 1)


def restore_units(record: Measurement, units: Units, scale: float) -> None:
    """Set the totals of the units in a record. `scale` converts to discharge × seconds."""
    for index, unit_id in enumerate(units.ids):
        part = record["units"].get(unit_id)
        if part is not None:
            units.volumes[index].set(part["volume"] * scale)
            units.run_times[index].set(part["run_seconds"])
