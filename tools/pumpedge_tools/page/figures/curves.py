"""A station's rating curves, with each running unit's operating point."""

from typing import TypedDict

from pumpedge.core.formulas import rated_head, unit_discharge
from pumpedge.core.ratings import head_shift, in_force
from pumpedge.messages.records import Record
from pumpedge.station.settings import Rating
from pumpedge.text.times import parse_time
from pumpedge_tools.centre.reading.station_archive import StationArchive

CURVE_SEGMENTS = 40
# A curve is drawn up to these multiples of the present head and of the highest gauged head.
PAST_PRESENT_HEAD = 1.5
PAST_GAUGED_HEAD = 1.1
LEAST_TOP_HEAD = 1.0
# Ratings and speeds come from a gateway. Beyond these they give nothing that can be drawn.
LARGEST_DISCHARGE = 1e12
SLOWEST_SPEED = 1e-3


class Curve(TypedDict):
    speed: float
    head: list[float]
    discharge: list[float | None]


class UnitCurve(Curve):
    """A running unit's curve, at its present speed."""

    unit: str
    point: list[float]  # its head and its discharge


class RatingCurve(Curve):
    """A rating's curve at design speed, and the units that it is in force for."""

    units: list[str]
    running: list[UnitCurve]


def _curve(rating: Rating, speed: float, top_head: float) -> Curve:
    heads = [top_head * index / CURVE_SEGMENTS for index in range(CURVE_SEGMENTS + 1)]
    discharges: list[float | None] = []
    for head in heads:
        discharge = unit_discharge(rating, speed, head)
        can_be_drawn = 0 <= discharge < LARGEST_DISCHARGE
        discharges.append(round(discharge, 4) if can_be_drawn else None)
    return {"speed": speed, "head": heads, "discharge": discharges}


def _top_head(rating: Rating, head: float) -> float:
    top_head = max(PAST_PRESENT_HEAD * head, LEAST_TOP_HEAD)
    if rating["head_range"]:
        _, highest_gauged = rating["head_range"]
        top_head = max(top_head, PAST_GAUGED_HEAD * highest_gauged)
    return top_head


def _running_curves(
    record: Record, rating: Rating, unit_ids: list[str], head: float
) -> list[UnitCurve]:
    curves: list[UnitCurve] = []
    for unit_id, unit in record["units"].items():
        speed = unit["speed"] or 0
        if unit_id in unit_ids and unit["discharge"] and speed > SLOWEST_SPEED:
            curve = _curve(rating, speed, _top_head(rating, head))
            curves.append({"unit": unit_id, "point": [head, unit["discharge"]], **curve})
    return curves


def rating_curves(archive: StationArchive, *, is_live: bool) -> list[RatingCurve]:
    """A curve for each rating in force. Running units are shown only while the station is live."""
    settings = archive.settings
    record = archive.latest
    if not (settings and record):
        return []

    station = settings["station"]
    same_length = station["length_uom"] == record["uom"]["length"]
    same_flow = station["flow_uom"] == record["uom"]["flow"]
    if not (same_length and same_flow):
        return []

    record_time = parse_time(record["time"])
    curves: list[RatingCurve] = []
    for rating in settings["ratings"]:
        unit_ids = [
            unit_id
            for unit_id in rating["units"]
            if in_force(settings["ratings"], unit_id, record_time) is rating
        ]
        if not unit_ids:
            continue

        shift = head_shift(rating, settings["tailwater_datum"])
        head = rated_head(station, (record["head"] or 0.0) + shift)
        running = _running_curves(record, rating, unit_ids, head) if is_live else []
        design = _curve(rating, rating["design_speed"], _top_head(rating, head))
        curves.append({"units": unit_ids, "running": running, **design})
    return curves
