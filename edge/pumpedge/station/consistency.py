"""From a parsed station file to complete settings.

`keys` checks each key alone. The steps here then apply the rules that span several keys, and fill
in the defaults that depend on other keys. The first mistake that is found is the one reported.
"""

from pumpedge.station import keys
from pumpedge.station.brokers import complete_brokers
from pumpedge.station.fingerprint import fingerprint
from pumpedge.station.force_main import complete_force_main
from pumpedge.station.no_value_codes import add_usual_codes
from pumpedge.station.ratings import check_all_units_rated, complete_ratings
from pumpedge.station.schema import BadSetting, table
from pumpedge.station.sensors import (
    check_constant_stages,
    complete_meters,
    complete_stages,
    refuse_datums,
)
from pumpedge.station.settings import STAGES, Document, Settings, Unit
from pumpedge.station.wiring import complete_wiring, input_tables


def settings_from(document: Document, *, desk: bool = False, rated: bool = True) -> Settings:
    """Return the complete, checked settings of a parsed station file, or raise BadSetting.

    With `desk`, the settings are for work on files, so an input need not be on any bus.
    Without `rated`, a unit need not have a rating.
    """
    inputs_are_optional = desk or "bus" not in document
    if inputs_are_optional:
        document = {stage: {} for stage in STAGES} | document

    settings: Settings = table(keys.FILE)(document)
    check_constant_stages(settings, document)
    if inputs_are_optional:
        _add_missing_speeds(settings["unit"])
    _check_units(settings["unit"])

    usual_codes = complete_wiring(settings, desk)
    complete_stages(settings)
    complete_ratings(settings)
    if rated:
        check_all_units_rated(settings)
    complete_meters(settings)
    refuse_datums(input_tables(settings))
    complete_force_main(settings)
    complete_brokers(settings)
    if not settings["record"]["journal"]:
        settings["record"]["journal"] = f"{settings['station']['id']}.journal"

    settings["config"] = fingerprint(settings)
    add_usual_codes(usual_codes)  # The user did not set these, so they stay out of the fingerprint.
    return settings


def _needs_speed(unit: Unit) -> bool:
    return unit["in_service"] and not (unit["speed"] or unit["running"])


def _add_missing_speeds(units: list[Unit]) -> None:
    """Give a speed that is on no bus to each unit that names none, as a log will supply it."""
    for unit in filter(_needs_speed, units):
        unit["speed"] = table(keys.INPUT)({})


def _check_units(units: list[Unit]) -> None:
    ids_seen = set()
    for index, unit in enumerate(units):
        place = ("unit", index)
        if unit["id"].lower() in ids_seen:
            raise BadSetting(f"{unit['id']!r} names two units", *place, "id")
        ids_seen.add(unit["id"].lower())

        if _needs_speed(unit):
            raise BadSetting("needs speed, or running for a constant-speed pump", *place)
        refuse_datums(input_tables(unit, place))
