"""What a plant is: a function from seconds since its start to the value of each input.

The values are keyed by the inputs' names, and are what the sensors would read: a stage is in its
sensor's own unit and datum. A plant need not give every input. Its time only goes forward.
"""

import math
from collections.abc import Callable

from pumpedge.core.inputs import RUNNING, SPEED, Input, input_name
from pumpedge.core.ratings import in_force
from pumpedge.station.settings import Rating, Settings

PlantValues = dict[str, float | None]
Plant = Callable[[float], PlantValues]


def value_of(station_input: Input, values: PlantValues) -> float | None:
    """Return an input's value, or None if the plant gives it none.

    A backup sensor that the plant does not mention reads the same as its main sensor. A run
    contact that it does not mention reads the same as its unit's speed, which is on unless it is 0.
    """
    if station_input.name in values:
        return values[station_input.name]
    if station_input.is_backup:
        return values.get(input_name(station_input.kind, station_input.unit))
    if station_input.kind is RUNNING:
        return values.get(input_name(SPEED, station_input.unit))
    return None


def latest_ratings(settings: Settings) -> dict[str, Rating]:
    """Return each unit's latest rating, by the unit's id. A unit with no rating is left out."""
    ratings = {}
    for unit in settings["unit"]:
        rating = in_force(settings["rating"], unit["id"], math.inf)
        if rating:
            ratings[unit["id"]] = rating
    return ratings
