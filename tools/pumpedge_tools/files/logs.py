"""Logged readings, from any number of files, as one aligned series of the core's inputs."""

import contextlib
import heapq
import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import chain, islice
from operator import itemgetter
from pathlib import Path
from typing import TypeVar

from pumpedge.core.arrays import INFINITY, NAN
from pumpedge.core.stages import plausible
from pumpedge.errors import UserError
from pumpedge.messages.records import Part
from pumpedge.station.settings import STAGES, Settings
from pumpedge_tools.files import alignment
from pumpedge_tools.files.alignment import ABSENT, Triple
from pumpedge_tools.files.columns import Columns, Conversion
from pumpedge_tools.files.containers import File, files_in
from pumpedge_tools.files.corrections import Correction, corrected
from pumpedge_tools.files.dbhydro import Export, find_export
from pumpedge_tools.files.headings import Heading
from pumpedge_tools.files.marks import SOURCE_ESTIMATED
from pumpedge_tools.files.means import with_partial_intervals
from pumpedge_tools.files.options import Options
from pumpedge_tools.files.recorded import Recorded, from_export, is_export, replay, with_gaps
from pumpedge_tools.files.series.progress import with_progress
from pumpedge_tools.files.series.samples import Sample
from pumpedge_tools.files.sheets import sheets
from pumpedge_tools.files.stacked import find_stack
from pumpedge_tools.files.table_series import Series, TableReader, Unordered
from pumpedge_tools.files.tables import Table, find_tables

log = logging.getLogger(__name__)

T = TypeVar("T")


class Logs:
    """`inputs` are the stages, every unit's speed and the meters, as the core takes them.

    `is_recorded` says that every sample is a gateway's record, which has running totals.
    """

    def __init__(
        self,
        sources: Iterable[Path | File | Recorded],
        settings: Settings,
        options: Options,
        corrections: Sequence[Correction] = (),
    ) -> None:
        self._names = names = Columns(settings, options)
        self.settings, self.options, self._corrections = settings, options, list(corrections)
        every = [name for name in names.sources if not name.endswith("_backup")]
        self._needed = [
            name
            for name in every
            if names.sources[name] and name.removeprefix("speed_") not in options.stopped
        ]
        self._recorded: list[Recorded] = []
        self._tables: list[tuple[Table, Columns]] = []
        self._exports: list[tuple[Export, str, str, Heading]] = []
        given = [
            f for one in sources for f in (files_in([one]) if isinstance(one, Path) else [one])
        ]
        for file in given:
            self._open(file)
        self._files = ", ".join(file.name for file in given[:5]) + ", ..." * (len(given) > 5)
        self.is_recorded = not (self._tables or self._exports) and bool(self._recorded)
        self.inputs = self._check_columns(every)
        constants: dict[str, float] = {name: settings[name]["constant"] or 0.0 for name in STAGES}
        self._template = {
            name: ABSENT if name in self._needed else constants.get(name, 0.0)
            for name in self.inputs
        }
        self._found: list[tuple[str, str, Heading]] = []
        self._series = [self._of_table(*pair) for pair in self._tables]
        self._series += [self._of_export(*own) for own in self._exports]
        names.check_datums(item for item in self._found if item[1] in STAGES)

    def _open(self, file: File | Recorded) -> None:
        if isinstance(file, Recorded):
            self._recorded.append(file)
            return
        choices, names = sheets(file, self.options.sheet), self._names.for_file(file.name)
        if export := find_export(choices, names):
            self._exports += [(export, *own) for own in export.inputs(self._needed)]
            return
        stack = find_stack(choices, names)
        for table in stack.tables(self._needed) if stack else find_tables(choices, names):
            if is_export(table):
                self._recorded.append(from_export(table))
            elif not table.columns.keys() & {"time", "date"}:
                raise table.lacks("time")
            elif not table.columns.keys() & self._needed:
                raise table.lacks(self._needed[0])
            else:
                self._tables.append((table, names))

    def _check_columns(self, every: list[str]) -> list[str]:
        """Returns the inputs, which are all but the meters that no file has."""
        found = {name for table, _ in self._tables for name in table.columns}
        found |= {name for _, name, _, _ in self._exports}
        for _, record in (pair for one in self._recorded for pair in islice(one.read(), 1)):
            parts: dict[str, Part] = {f"meter_{u}": part for u, part in record["units"].items()}
            parts["meter"] = record
            found |= {name for name, part in parts.items() if "metered_discharge" in part}
        found |= {name for name in every if self._recorded and not name.startswith("meter")}
        absent = [
            n for n in every if n.startswith("meter") and n not in {*found, *self._names.asked}
        ]
        if absent:
            what = "the meter" if absent == ["meter"] else ", ".join(absent)
            log.warning("%s: no column for %s, so it is not used", self._files, what)
        units = [
            unit | {"meter": None}
            if f"meter_{unit['id']}" in absent or not unit["in_service"]
            else unit
            for unit in self.settings["unit"]
        ]
        if self.is_recorded:  # A unit that is out of service today may have pumped then.
            units = [unit | {"in_service": True} for unit in units]
        meter = None if "meter" in absent else self.settings["meter"]
        self.settings = self.settings | {"meter": meter, "unit": units}
        self._needed = [name for name in self._needed if name not in absent]
        if lacking := [name for name in self._needed if name not in found]:
            one = lacking[0]
            cure = f", or --stopped {one[6:]} if it never ran" if one.startswith("speed_") else ""
            raise UserError(
                f"{self._files}: no column for {', '.join(lacking)}; "
                f"give --column {one}=HEADING{cure}"
            )
        self._check_sharing()
        return [name for name in every if name not in absent]

    def _check_sharing(self) -> None:
        """Units on one shaft may share a speed, if only one file can be meant."""
        users: dict[tuple[str, str], list[tuple[str, bool]]] = {}
        for table, names in self._tables:
            for name in (name for name in self._needed if name in table.columns):
                position, heading = table.columns[name]
                place = table.name, f"{heading.text!r} (column {position + 1})"
                users.setdefault(place, []).append((name, name in names.own))
        for export, name, _, heading in self._exports:
            users.setdefault((export.name, heading.text), []).append((name, False))
        for (file, column), own in users.items():
            (one, _), *others = own
            alike = sum(other == own for other in users.values())
            if others and not all(named for _, named in own) and (alike > 1 or one[:5] != "speed"):
                raise UserError(
                    f"{file}: {column} would be both {one} and {others[0][0]}; say which file has "
                    f"each, with --column {one}=FILE:HEADING --column {others[0][0]}=FILE:HEADING"
                )

    def _conversion(self, place: str, name: str, heading: Heading) -> Conversion:
        self._found.append((place, name, heading))
        return self._names.conversion(place, name, heading, reading=True)

    def _of_export(self, export: Export, name: str, key: str, heading: Heading) -> Series:
        scale, shift = self._conversion(export.name, name, heading)

        def read() -> Iterator[Triple]:
            for time, value, estimated in export.values(key):
                values = self._template | {name: value * scale + shift}
                yield time, list(values.values()), SOURCE_ESTIMATED * estimated

        return Series(f"{export.name} {heading.text}", read)

    def _of_table(self, table: Table, names: Columns) -> Series:
        for name in names.speeds:
            if name in table.columns and name not in self._needed:
                log.warning("%s: %s is not counted: out of service, or --stopped", table.name, name)
        # An export that has lost some of its columns still has elevations, and not readings.
        exported = {"head", "quality", "flags", "uom"} <= table.columns.keys()
        station, conversions = self.settings["station"], {}
        for name in (name for name in self._needed if name in table.columns):
            heading = table.columns[name].heading
            if exported and name in STAGES:
                length = next(table.texts("uom"), "").partition(" ")[0] or None
                datum = station["vertical_datum"] or "the station's datum"
                heading = heading._replace(uom=length, datum=datum)
            elif exported and name.startswith("meter"):
                heading = heading._replace(uom=station["flow_uom"])
            conversions[name] = self._conversion(table.name, name, heading)
        if exported:
            table.values.clear()  # Its quality is the discharge's, and not a reading's.
        blank = NAN if exported else None
        return Series(table.name, TableReader(table, names, conversions, self._template, blank))

    def _samples(self) -> Iterator[Triple]:
        replays = [replay(one, self.settings, self.inputs) for one in self._recorded]
        if self.is_recorded:
            return heapq.merge(*replays, key=itemgetter(0)) if len(replays) > 1 else replays[0]
        series: list[tuple[str, Iterable[Triple]]] = [(s.name, s) for s in self._series]
        for one, samples in zip(self._recorded, replays, strict=True):
            series.append((one.name, with_gaps(samples)))
        joined = alignment.merged(series, self.inputs) if len(series) > 1 else series[0][1]
        levels: dict[str, Callable[[float], bool]] = {}
        for name in self.inputs:
            if name not in self._names.speeds:
                source = self._names.sources[name]
                low, high = (source and source["range"]) or (-INFINITY, INFINITY)
                levels[name] = partial(plausible, low=low, high=high)
        options = self.options
        limits = options.max_gap_seconds, options.max_hold_seconds
        return alignment.aligned(joined, self.inputs, levels, *limits, list(self._no_flow()))

    def _no_flow(self) -> dict[int, float]:
        """For each speed that is logged, by its place among the inputs."""
        units = {f"speed_{unit['id']}": unit for unit in self.settings["unit"]}
        logged = units.keys() & self._needed
        return {self.inputs.index(name): units[name]["no_flow_speed"] for name in logged}

    def run(self, work: Callable[[Iterator[Sample]], T]) -> T:
        """Hand the samples to `work`, which starts again if a file turns out to need sorting."""
        while True:
            with contextlib.suppress(Unordered):
                samples = self._samples()
                if self._corrections:
                    samples = corrected(samples, self._corrections, self.inputs)
                if not self.is_recorded:
                    rows = self.options.rows
                    samples = with_partial_intervals(self._files, samples, self._no_flow(), rows)
                return work(
                    Sample(t, v, m, getattr(v, "record", None), getattr(v, "shares", None))
                    for t, v, m in self._not_empty(with_progress(samples, "reading"))
                )

    def _not_empty(self, samples: Iterator[Triple]) -> Iterator[Triple]:
        first = next(samples, None)
        if first is None:
            raise UserError(f"{self._files}: there are no readings below the headings")
        return chain([first], samples)
