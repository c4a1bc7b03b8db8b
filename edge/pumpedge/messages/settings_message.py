"""The type of the `settings` message."""

from typing import TypedDict

from pumpedge.station.settings import Rating, StationTable


class SettingsMessage(TypedDict):
    """What a reader of the records needs to know about the station. It holds no addresses."""

    config: str
    station: StationTable
    max_interval_seconds: float
    units: list[str]
    tailwater_datum: float
    ratings: list[Rating]
