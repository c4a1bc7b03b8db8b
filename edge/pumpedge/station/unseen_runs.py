"""Finds the settings under which a pump could never be seen to run."""

from collections.abc import Iterator

from pumpedge.station.settings import Settings


def unseen_run_cautions(settings: Settings) -> Iterator[str]:
    """Yield a warning for each unit whose inputs can never show that it runs."""
    for unit in settings["unit"]:
        speed_range = unit["speed"]["range"] if unit["speed"] else None
        if unit["in_service"] and speed_range and speed_range[1] <= unit["no_flow_speed"]:
            yield f"warning: unit {unit['id']} could never be seen to run: check its speed's range"
