"""Makes the `settings` message, and compares it with an earlier one."""

from pumpedge.messages.settings_message import SettingsMessage
from pumpedge.station.settings import Settings


def describe(settings: Settings) -> SettingsMessage:
    """Return the `settings` message of a station."""
    return {
        "config": settings["config"],
        "station": settings["station"],
        "max_interval_seconds": settings["record"]["max_interval_seconds"],
        "units": [unit["id"] for unit in settings["unit"]],
        "tailwater_datum": settings["tailwater"]["datum"],
        "ratings": settings["rating"],
    }


def relabelling_warning(before: SettingsMessage | None, after: SettingsMessage) -> str | None:
    """Return a warning if a unit of measure has changed while the ratings have not.

    A rating's coefficients are in the station's units, so they must be converted with them.
    """
    if not before or before["ratings"] != after["ratings"]:
        return None

    for key in ("flow_uom", "length_uom"):
        old_uom = before["station"][key]
        new_uom = after["station"][key]
        if new_uom != old_uom:
            return (
                f"{key} has changed from {old_uom} to {new_uom}, "
                "but the ratings are not converted; "
                f"convert them to {new_uom}, unless {old_uom} was only a wrong label"
            )
    return None
