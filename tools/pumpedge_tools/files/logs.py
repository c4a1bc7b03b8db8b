"""Logged readings, from any number of files, as one aligned series of the core's inputs.

Every input that discharge needs must be in some file, or else the log is refused. Any other input
that no file has is left out, with a warning. A stage's backup is never read.
"""

import contextlib
import heapq
import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain
from operator import attrgetter
from pathlib import Path
from typing import TypeVar, cast

from pumpedge.core.arrays import NAN
from pumpedge.core.inputs import HEADWATER, RUNNING, SPEED, TAILWATER, Input, list_inputs
from pumpedge.errors import UserError
from pumpedge.station.settings import Settings, Source
from pumpedge_tools.files.corrections import Correction, apply_corrections
from pumpedge_tools.files.formats.containers import UnpackedFile, unpack_files
from pumpedge_tools.files.layout.column_finder import ColumnFinder
from pumpedge_tools.files.layout.roles import Role
from pumpedge_tools.files.options import FileOptions
from pumpedge_tools.files.series.alignment import align
from pumpedge_tools.files.series.interval_means import with_partial_intervals
from pumpedge_tools.files.series.log_files import LogFiles
from pumpedge_tools.files.series.merging import NamedSeries, merge
from pumpedge_tools.files.series.ordering import OutOfOrder
from pumpedge_tools.files.series.progress import with_progress
from pumpedge_tools.files.series.records import RecordSource, replay, with_gaps
from pumpedge_tools.files.series.samples import ABSENT, Sample

log = logging.getLogger(__name__)

_MOST_FILES_NAMED = 5  # in a message

Result = TypeVar("Result")


class Logs:
    """Opens the files of one log, and checks their headings. `run` reads their rows.

    `settings` are the station's, without the inputs that are not read. So `list_inputs` of them
    describes a sample's values, one for one. `inputs` has those inputs' names.
    `is_recorded` says that every sample is a gateway's record, which has running totals.
    """

    def __init__(
        self,
        sources: Iterable[Path | UnpackedFile | RecordSource],
        settings: Settings,
        options: FileOptions,
        corrections: Sequence[Correction] = (),
    ) -> None:
        self.options = options
        self._corrections = list(corrections)

        finder = ColumnFinder(settings, options)
        roles = [finder.roles[station_input.name] for station_input in list_inputs(settings)]
        wanted = [role for role in roles if _is_wanted(role, options)]

        files = _unpacked(sources)
        self._name = _list_names(files)
        log_files = LogFiles(files, wanted, settings, options)
        if log_files.has_only_records:  # A record has what a contact decided, and not its reading.
            wanted = [role for role in wanted if not _is_contact_beside_speed(role)]
        lacking = [role for role in log_files.lacking() if role in wanted]
        left_out = self._check_lacking(lacking, finder)
        log_files.check_shared_columns()

        self.is_recorded = log_files.has_only_records
        self._logged = {role.name for role in wanted if role not in left_out}
        self.settings = self._settings_as_logged(settings)
        self._inputs = list_inputs(self.settings)
        self.inputs = [station_input.name for station_input in self._inputs]

        template = {
            station_input.name: self._value_outside_series(station_input)
            for station_input in self._inputs
        }
        self._series = log_files.series(template)
        self._record_sources = log_files.record_sources

    def run(self, work: Callable[[Iterator[Sample]], Result]) -> Result:
        """Hand the samples to `work`, which starts again if a file turns out to need sorting."""
        while True:
            with contextlib.suppress(OutOfOrder):
                return work(self._samples())

    def _check_lacking(self, lacking: list[Role], finder: ColumnFinder) -> list[Role]:
        """Return the lacking inputs that can be done without. Raises UserError for any other."""
        optional = []
        required = []
        for role in lacking:
            assert role.input
            if role.input.is_essential or role.name in finder.asked_for:
                required.append(role)
            else:
                optional.append(role)

        if optional:
            names = ", ".join(role.name for role in optional)
            if len(optional) == 1 and optional[0].unit is None:
                names = f"the {names}"
            log.warning("%s: no column for %s, so it is not used", self._name, names)

        if required:
            names = ", ".join(role.name for role in required)
            first = required[0]
            cure = f"give --column {first.name}=HEADING"
            if first.is_speed:
                cure += f", or --stopped {first.unit} if it never ran"
            raise UserError(f"{self._name}: no column for {names}; {cure}")
        return optional

    def _settings_as_logged(self, settings: Settings) -> Settings:
        if self.is_recorded:  # A unit that is out of service today may have pumped then.
            units = [unit | {"in_service": True} for unit in settings["unit"]]
            settings = settings | {"unit": units}

        unread = [
            station_input.source
            for station_input in list_inputs(settings)
            if station_input.source
            and not station_input.is_essential
            and station_input.name not in self._logged
        ]
        return cast(Settings, _without_sources(settings, unread))

    def _value_outside_series(self, station_input: Input) -> float:
        """Return an input's value in the samples of a series that does not have it."""
        if station_input.name in self._logged:
            return ABSENT
        if station_input.kind is HEADWATER:
            return self.settings["headwater"]["constant"] or 0.0
        if station_input.kind is TAILWATER:
            return self.settings["tailwater"]["constant"] or 0.0
        if station_input.kind is SPEED:
            return 0.0  # The unit is out of service, or was given as stopped.
        return NAN

    def _no_flow_speeds(self) -> dict[int, float]:
        """Return the no-flow speed for each speed that is logged, by its position."""
        by_unit = {unit["id"]: unit["no_flow_speed"] for unit in self.settings["unit"]}
        return {
            speed.position: by_unit[speed.unit]
            for speed in self._inputs
            if speed.kind is SPEED and speed.unit and speed.name in self._logged
        }

    def _samples(self) -> Iterator[Sample]:
        samples = self._replayed() if self.is_recorded else self._aligned()
        if self._corrections:
            samples = apply_corrections(samples, self._corrections, self._inputs)
        if not self.is_recorded:
            no_flow_speeds = self._no_flow_speeds()
            samples = with_partial_intervals(self._name, samples, no_flow_speeds, self.options.rows)
        samples = with_progress(samples, "reading")

        first = next(samples, None)
        if first is None:
            raise UserError(f"{self._name}: there are no readings below the headings")
        return chain([first], samples)

    def _replayed(self) -> Iterator[Sample]:
        replays = [replay(source, self.settings) for source in self._record_sources]
        return iter(heapq.merge(*replays, key=attrgetter("time")))

    def _aligned(self) -> Iterator[Sample]:
        all_series = [NamedSeries(series.name, series.samples()) for series in self._series]
        for source in self._record_sources:
            all_series.append(NamedSeries(source.name, with_gaps(replay(source, self.settings))))

        samples = merge(all_series, self._inputs) if len(all_series) != 1 else all_series[0].samples
        return align(samples, self._inputs, list(self._no_flow_speeds()), self.options)


def _is_wanted(role: Role, options: FileOptions) -> bool:
    """Return whether the files are searched for an input."""
    is_stopped = (role.is_speed or role.is_on_off) and role.unit in options.stopped
    return role.source is not None and not role.is_backup and not is_stopped


def _is_contact_beside_speed(role: Role) -> bool:
    return role.input is not None and role.input.kind is RUNNING


def _unpacked(
    sources: Iterable[Path | UnpackedFile | RecordSource],
) -> list[UnpackedFile | RecordSource]:
    files: list[UnpackedFile | RecordSource] = []
    for source in sources:
        if isinstance(source, Path):
            files += unpack_files([source])
        else:
            files.append(source)
    return files


def _list_names(files: list[UnpackedFile | RecordSource]) -> str:
    names = [file.name for file in files[:_MOST_FILES_NAMED]]
    if len(files) > _MOST_FILES_NAMED:
        names.append("...")
    return ", ".join(names)


def _without_sources(setting: object, sources: list[Source]) -> object:
    """Return a copy of the settings, with None in place of these tables, wherever they are."""
    if any(setting is source for source in sources):
        return None
    if isinstance(setting, dict):
        return {key: _without_sources(value, sources) for key, value in setting.items()}
    if isinstance(setting, list):
        return [_without_sources(value, sources) for value in setting]
    return setting
