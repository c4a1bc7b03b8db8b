"""Flow-proportional sampling: a trigger each time a set volume has passed."""

from .hints import Measurement


class Sampler:
    """Counts the triggers. Each one forces a record, so that no restart can lose it.

    Volumes are in the station's unit of volume.
    """

    def __init__(self, volume_per_sample: float) -> None:
        self._volume_per_sample = volume_per_sample
        self._volume_since_sample = 0.0
        self._samples = 0
        self._recorded_samples = 0

    def add(self, volume: float) -> None:
        self._volume_since_sample += volume
        if self._volume_since_sample >= self._volume_per_sample:
            triggers = int(self._volume_since_sample / self._volume_per_sample)
            self._samples += triggers
            self._volume_since_sample -= triggers * self._volume_per_sample

    def due(self) -> bool:
        """Return whether there is a trigger that no record has yet."""
        return self._samples != self._recorded_samples

    def write(self, record: Measurement) -> None:
        record["samples"] = self._samples
        record["volume_since_sample"] = round(self._volume_since_sample, 6) + 0.0  # never -0.0
        self._recorded_samples = self._samples

    def restore(self, record: Measurement, scale: float) -> None:
        """Carry on from a record. `scale` converts its volumes to the station's present unit."""
        self._samples = record.get("samples", 0)
        self._recorded_samples = self._samples

        # If the volume per sample has been lowered, one trigger is owed, and not a burst.
        volume = record.get("volume_since_sample", 0.0) * scale
        self._volume_since_sample = min(volume, self._volume_per_sample)
