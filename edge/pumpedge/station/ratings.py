"""The rules that tie ratings to units: a unit has at most one rating from any one time."""

from datetime import date, datetime, time

from pumpedge.station.schema import BadSetting, suggestion
from pumpedge.station.settings import Settings
from pumpedge.text.times import parse_zone


def seconds_at(moment: date, settings: Settings) -> int:
    """Return a date, or a date and time, as seconds since 1970.

    A date starts at midnight. Whatever names no zone is in the station's.
    """
    if not isinstance(moment, datetime):
        moment = datetime.combine(moment, time())
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=parse_zone(settings["station"]["time_zone"]))
    return int(moment.timestamp())


def complete_ratings(settings: Settings) -> None:
    """Turn each rating's `effective` into seconds since 1970, and check it against its units."""
    units = {unit["id"]: unit for unit in settings["unit"]}
    starts_seen: dict[str, list[float | None]] = {unit_id: [] for unit_id in units}

    for index, rating in enumerate(settings["rating"]):
        place = ("rating", index)
        as_written: object = rating["effective"]
        if isinstance(as_written, date):
            rating["effective"] = seconds_at(as_written, settings)

        for unit_id in rating["units"]:
            if unit_id not in units:
                cause = f"there is no unit {unit_id!r}; {suggestion(unit_id, units)}"
                raise BadSetting(cause, *place, "units")

            if rating["effective"] in starts_seen[unit_id]:
                cause = f"unit {unit_id} has two ratings from the same time; date the later one"
                raise BadSetting(cause, *place, "effective")
            starts_seen[unit_id].append(rating["effective"])

            if units[unit_id]["no_flow_speed"] >= rating["design_speed"]:
                cause = f"must be above unit {unit_id}'s no_flow_speed, and of the same shaft"
                raise BadSetting(cause, *place, "design_speed")


def check_all_units_rated(settings: Settings) -> None:
    for index, unit in enumerate(settings["unit"]):
        if not any(unit["id"] in rating["units"] for rating in settings["rating"]):
            cause = f"unit {unit['id']} has no rating; list it in a [[rating]]"
            raise BadSetting(cause, "unit", index)
