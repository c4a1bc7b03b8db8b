"""The rules and defaults of stage sensors and flow meters."""

from collections.abc import Iterable

from pumpedge.core import uom
from pumpedge.station.schema import BadSetting, Place
from pumpedge.station.settings import STAGES, Document, SensorTable, Settings, Source

# It takes in every water surface on earth, in feet or in metres, but not -9999 or 32767.
_DEFAULT_STAGE_RANGE = (-2000, 20000)
_DEFAULT_DISAGREEMENT_METRES = 0.1


def has_default_range(sensor: SensorTable) -> bool:
    """Return whether a sensor has only the default range, which passes most failed readings."""
    return tuple(sensor["range"]) == _DEFAULT_STAGE_RANGE


def check_constant_stages(settings: Settings, document: Document) -> None:
    """Refuse any key beside `constant`. Only the `document` shows which keys the user gave."""
    for name in STAGES:
        if settings[name]["constant"] is None:
            continue
        if other_keys := document[name].keys() - {"constant"}:
            raise BadSetting("a constant stage takes no other key", name, min(other_keys))


def complete_stages(settings: Settings) -> None:
    """Fill in each stage's `max_disagreement`, and each of its sensors' `uom` and `range`."""
    length_uom = settings["station"]["length_uom"]
    for name in STAGES:
        stage = settings[name]
        if stage["max_disagreement"] is None:
            disagreement = _DEFAULT_DISAGREEMENT_METRES / uom.LENGTH[length_uom]
            stage["max_disagreement"] = round(disagreement, 2)

        _complete_sensor(stage, length_uom)
        if stage["backup"]:
            _complete_sensor(stage["backup"], length_uom)


def _complete_sensor(sensor: SensorTable, length_uom: str) -> None:
    sensor["uom"] = sensor["uom"] or length_uom
    sensor["range"] = sensor["range"] or list(_DEFAULT_STAGE_RANGE)


def complete_meters(settings: Settings) -> None:
    """Give the station's unit of flow to each meter that names none."""
    unit_meters = [unit["meter"] for unit in settings["unit"]]
    for meter in [settings["meter"], *unit_meters]:
        if meter and not meter["uom"]:
            meter["uom"] = settings["station"]["flow_uom"]


def refuse_datums(inputs: Iterable[tuple[Place, Source]]) -> None:
    """Refuse a datum on any of these inputs that is not a stage, since it would be ignored."""
    for place, source in inputs:
        is_stage = any(name in place for name in STAGES)
        if source["datum"] and not is_stage:
            raise BadSetting("only a stage has a datum; use offset", *place, "datum")
