"""The choice of a plant for a station file, which `simulate` and `demo` make alike."""

from pathlib import Path
from typing import NamedTuple

from pumpedge.station.files import StationFile, shipped_names, shipped_path
from pumpedge_sim.plant.replay import replay_log, replay_published
from pumpedge_sim.plant.storm import Storm
from pumpedge_sim.plant.values import Plant


class ChosenPlant(NamedTuple):
    plant: Plant
    description: str  # a few words for the user


def choose_plant(file: StationFile, *, storm: bool, replay: Path | None) -> ChosenPlant:
    """Return the log to `replay`, or else a shipped station's published readings, or a storm.

    With `storm`, the published readings are passed over.
    """
    if replay:
        return ChosenPlant(replay_log(file.settings, replay), f"the readings in {replay}")

    is_shipped = file.path in map(shipped_path, shipped_names())
    if is_shipped and not storm:
        published = replay_published(file.settings)
        if published:
            return ChosenPlant(published, "published field readings")

    return ChosenPlant(Storm(file.settings), "a simulated storm")
