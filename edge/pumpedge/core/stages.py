"""From a stage's sensors to one elevation that can be trusted, or to none.

The main sensor is used while it is sound. Otherwise the backup is, and failing that the last
elevation is held for a short time.
"""

from math import isnan

from .arrays import NAN
from .flags import StageFlags
from .hints import Readings, StageTable
from .inputs import Input, InputKind, find_input
from .sensor import Sensor


class Stage:
    """Headwater or tailwater. `value` is its elevation, which is NaN when it is unknown."""

    def __init__(
        self,
        kind: InputKind,
        inputs: list[Input],
        source: StageTable,
        length_uom: str,
        stage_flags: StageFlags,
    ) -> None:
        main_input = find_input(inputs, kind)
        assert main_input
        self._main = Sensor(main_input, source, length_uom, stage_flags)
        self.sensors = [self._main]

        self._backup = None
        backup_input = find_input(inputs, kind, is_backup=True)
        if backup_input and source["backup"]:
            self._backup = Sensor(backup_input, source["backup"], length_uom, stage_flags)
            self.sensors.append(self._backup)

        self._stage_flags = stage_flags
        self._constant = source.get("constant")
        self._max_disagreement = source["max_disagreement"]
        self._hold_seconds = source["hold_seconds"]
        self._unknown_seconds = 0.0
        self.value = NAN
        self.flags = 0
        self.estimated = False

    def update(self, readings: Readings, seconds: float, pumping: bool) -> None:
        """Take one poll's readings, `seconds` after the last."""
        last_value = self.value
        reading = readings[self._main.position]
        if reading is None:
            reading = self._constant

        self.value = self._main.read(reading, seconds, pumping)
        self.flags = self._main.fault
        self.estimated = self._main.fault != 0

        if self._backup:
            elevation = self._backup.read(readings[self._backup.position], seconds, pumping)
            if not isnan(elevation):
                self._weigh_backup(elevation, self._backup.fault)

        if isnan(self.value):
            self._hold(last_value, seconds)
        else:
            self._unknown_seconds = 0.0

    def _weigh_backup(self, elevation: float, fault: int) -> None:
        """Use the backup's elevation if it is the better one, and otherwise compare the two."""
        if isnan(self.value) or (self._main.fault and not fault):
            self.value = elevation
            self.flags |= self._stage_flags.backup | fault
            self.estimated = fault != 0
        elif not fault and abs(self.value - elevation) > self._max_disagreement:
            self.flags |= self._stage_flags.disagree
            self.estimated = True

    def _hold(self, last_value: float, seconds: float) -> None:
        """Let the last elevation stand in for an unknown one, until `hold_seconds` have passed."""
        self._unknown_seconds += seconds
        if self._hold_seconds and self._unknown_seconds <= self._hold_seconds:
            self.value = last_value
            self.estimated = True

        if isnan(self.value):
            self.flags |= self._stage_flags.missing
        else:
            self.flags |= self._stage_flags.held

    def restore(self, elevation: float | None, flags: int, stillness: dict[str, int]) -> None:
        """Carry on from a record's elevation and flags, so that a jump from it is still seen."""
        from_backup = flags & self._stage_flags.backup
        self._main.restore(
            None if from_backup else elevation,
            stillness.get(self._main.name, 0),
            in_jump=bool(flags & self._stage_flags.jump),
        )
        if self._backup:
            self._backup.restore(
                elevation if from_backup else None, stillness.get(self._backup.name, 0)
            )
