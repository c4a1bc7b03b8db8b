"""The check of a `settings` message. Its tables must pass the checks of a station file."""

from typing import TypedDict

from pumpedge.station import keys
from pumpedge.station.schema import Keys, list_of, number, table
from pumpedge.station.settings import Document, Rating, StationTable
from pumpedge_tools.centre.checks.payloads import check_payload, check_word

MAX_RATINGS = 256


class StoredSettings(TypedDict):
    """What the archive keeps of a `SettingsMessage`: all but `units`, which the records name."""

    config: str
    station: StationTable
    max_interval_seconds: float
    tailwater_datum: float
    ratings: list[Rating]


def check_settings(station: str, payload: bytes) -> StoredSettings:
    return check_payload(station, payload, _check_content)


def _check_content(message: Document) -> StoredSettings:
    return {
        "config": check_word(message["config"]),
        "station": table(keys.STATION)(_as_in_a_file(message["station"], keys.STATION)),
        "max_interval_seconds": number(0)(message["max_interval_seconds"]),
        "tailwater_datum": number()(message.get("tailwater_datum", 0.0)),
        "ratings": list_of(_check_rating, 0, MAX_RATINGS)(message["ratings"]),
    }


def _check_rating(rating: Document) -> Rating:
    # A message gives `effective` in seconds and a file gives it as a date, so it is checked apart.
    effective = rating["effective"]
    if effective is not None:
        number()(effective)

    known_keys = keys.RATING | keys.COEFFICIENTS[rating["case"]]
    checked = keys.any_rating(_as_in_a_file(rating | {"effective": None}, known_keys))
    checked["effective"] = effective
    return checked


def _as_in_a_file(content: Document, known_keys: Keys) -> Document:
    """Leave out nulls, which a station file cannot hold, and keys that a later release added."""
    return {key: value for key, value in content.items() if key in known_keys and value is not None}
