"""Which column holds what, and how its values come to the station's units and datum."""

import copy
import logging
from collections.abc import Container, Iterable, Sequence
from datetime import tzinfo
from pathlib import Path
from typing import NamedTuple

from pumpedge.core import uom
from pumpedge.core.arrays import INFINITY
from pumpedge.core.ratings import in_force
from pumpedge.core.registers import TYPES
from pumpedge.core.stages import elevation_scale
from pumpedge.core.station import sources
from pumpedge.errors import UserError
from pumpedge.station.schema import suggestion
from pumpedge.station.settings import STAGES, Settings
from pumpedge_tools.files.headings import UOMS, Heading, datum_in, parse_heading, plain
from pumpedge_tools.files.options import Options

log = logging.getLogger(__name__)

# The usual headings, the most telling first.
_USUAL = {
    "time": "timestamp, date time, time, meas time",
    "date": "date, meas date",
    "headwater": "headwater, hw",
    "tailwater": "tailwater, tw",
    "head": "head, static head, h",
    "discharge": "q measured, measured discharge, q, total q, discharge, flow",
    "meter": "meter, metered discharge",
    "unit": "pump#, pump no, pump, unit#, unit",
    "speed": "speed, n, rpm",
    "zone": "time zone, tz, tz cd",
    "station": "station",
    "uncertainty": "uncertainty, q uncertainty",
    "quality": "quality",
    "flags": "flags",
    "uom": "uom",
    "value": "value, val, reading, result, wert, waarde",
    "tag": "",
}
_USUAL_METER = "meter {0}, metered discharge {0}"
_OF_ANY_FILE = ("time", "date", "zone")  # A file that lacks the given heading may have a usual one.
_USUAL_SPEED = "speed {0}, n {0}, rpm {0}, running {0}, pump {0} speed, unit {0} speed"
UNKNOWN_DESIGN_SPEED = 1e5
_SPEED_UOMS = ("rpm", "%", "Hz")


class Column(NamedTuple):
    position: int
    heading: Heading


class Conversion(NamedTuple):
    scale: float = 1.0
    shift: float = 0.0


def _kind(name: str) -> str:
    return "stage" if name in STAGES else name.partition("_")[0]


class Columns:
    """The names that a station's files may hold."""

    def __init__(self, settings: Settings, options: Options, file: str = "") -> None:
        """A name that is given for certain files is looked for in those alone."""
        self.settings, self.options = settings, options
        self.zone: tzinfo | None = None  # that the file's format implies
        self.sources = dict(sources(settings))
        self.speeds = [f"speed_{unit['id']}" for unit in settings["unit"]]
        usual = _USUAL | {name: _USUAL_SPEED.format(name[6:]) for name in self.speeds}
        usual |= {n: _USUAL_METER.format(n[6:]) for n in self.sources if n.startswith("meter_")}
        self._usual = {n: [plain(h) for h in words.split(", ") if h] for n, words in usual.items()}
        self.given = {n: s["column"] for n, s in self.sources.items() if s and s["column"]}
        labels = {file, Path(file).name, file.partition(":")[0], Path(file.partition(":")[0]).name}
        self.own = {name: text for (f, name), text in options.file_columns.items() if f in labels}
        elsewhere = {name for _, name in options.file_columns} & self.sources.keys()
        self.given = {n: text for n, text in self.given.items() if n not in elsewhere}
        self.given |= {**options.columns, **self.own}
        self.asked = {*options.columns, *self.own, *elsewhere} - set(_OF_ANY_FILE)
        self.value_words = [*self._usual["value"], self.given.get("value", "value").lower()]
        for flag, names, known in (
            ("--column", [*options.columns, *(n for _, n in options.file_columns)], [*usual]),
            ("--uom", options.uoms, [*usual, "stage"]),
            ("--stopped", options.stopped, [name[6:] for name in self.speeds]),
        ):
            for name in names:
                if name not in known:
                    raise UserError(f"{flag}: {name!r} is not known; {suggestion(name, known)}")

    def for_file(self, file: str) -> "Columns":
        return Columns(self.settings, self.options, file)

    def only(self, name: str, heading: str, zone: tzinfo | None) -> "Columns":
        """For a sheet that is known to hold this one input."""
        own = copy.copy(self)
        own.given = {n: text for n, text in self.given.items() if n in _OF_ANY_FILE}
        own.given[name] = heading
        own.asked = self._usual.keys() - set(_OF_ANY_FILE)
        own.zone = zone
        return own

    def candidates(
        self, cells: Sequence[str], *, by_number: bool = False
    ) -> dict[str, list[Column]]:
        """For each name, the columns that fit it best. A heading that was given beats the usual."""
        columns = [Column(i, parse_heading(cell)) for i, cell in enumerate(cells) if cell.strip()]
        found = {}
        for name, text in self.given.items():
            if exact := [c for c in columns if plain(c.heading.text) == plain(text)]:
                found[name] = exact
        free = [c for c in columns if not any(c in fits for fits in found.values())]
        usual = (keys for name, keys in self._usual.items() if by_number and name != "value")
        known = {key for keys in usual for key in keys}
        for name, text in self.given.items():
            fits = [c for c in free if c.heading.key == parse_heading(text).key]
            if by_number and text.lstrip("#").isdigit() and not fits:
                fits = [c for c in free if c.position + 1 == int(text.lstrip("#"))]
                fits = [c for c in fits if name in self.own or c.heading.key not in known]
            if fits:
                found.setdefault(name, fits)
        free = [c for c in columns if not any(c in fits for fits in found.values())]
        for name, keys in self._usual.items():
            if name not in found and name not in self.asked:
                for key in reversed(keys):
                    if fits := [
                        c for c in (columns if name == "value" else free) if c.heading.key == key
                    ]:
                        found[name] = fits
        return found

    def usual_for(self, word: str) -> set[str]:
        """The names that usually have this heading."""
        return {name for name, keys in self._usual.items() if plain(word) in keys}

    def uoms_for(self, name: str) -> Container[str]:
        """Those that a column of this name could be in."""
        kind = _kind(name)
        return (
            uom.HEAD if kind in ("stage", "head") else _SPEED_UOMS if kind == "speed" else uom.FLOW
        )

    def is_on_off(self, name: str) -> bool:
        units = self.settings["unit"]
        return any(unit["running"] and name in ("speed", f"speed_{unit['id']}") for unit in units)

    def no_readings(self, name: str, converted: bool) -> set[float]:
        """The input's `invalid` codes, as a register or a log would show them."""
        if (source := self.sources.get(name)) is None:
            return set()
        codes, top = set(source["invalid"]), 1 << 16 * TYPES[source["type"]][1]
        usual = top - 2 in codes  # These must not make -1 a code.
        codes |= {
            c - top for c in codes if top / 2 <= c < top - 99 * usual and "uint" in source["type"]
        }
        codes |= {
            code * source["scale"] + source["offset"] for code in codes if code in source["invalid"]
        }
        codes |= {float(f"{code:.7g}") for code in codes}
        low, high = source["range"] or (-INFINITY, INFINITY)
        # Beyond its range a code is rejected anyway, unless its column is converted.
        return {code for code in codes if converted or low <= code <= high}

    def conversion(self, place: str, name: str, heading: Heading, *, reading: bool) -> Conversion:
        """To the station's units; with `reading`, a stage goes to its sensor's unit and datum.

        A stage whose heading names a vertical datum is an elevation, whichever is wanted.
        """
        station = self.settings["station"]
        if _kind(name) == "speed":
            return self._speed(place, name, heading)
        if name not in (*STAGES, "head"):
            meter = self.sources.get(name)
            expected = (meter and meter["uom"]) or station["flow_uom"]
            return Conversion(self._scale(place, name, heading, expected, uom.FLOW))
        shifts = self.options.datum_shifts
        shift = shifts.get(name, shifts.get(_kind(name), 0.0))
        if name == "head":
            return Conversion(
                self._scale(place, name, heading, station["length_uom"], uom.HEAD), shift
            )
        source = self.settings["headwater" if name == "headwater" else "tailwater"]
        if reading and not heading.datum:
            scale = self._scale(place, name, heading, source["uom"], uom.HEAD)
            return Conversion(scale, shift / elevation_scale(source, station["length_uom"]))
        if not heading.datum and (own := source["column"]) and plain(heading.text) == plain(own):
            size = elevation_scale(source, station["length_uom"])  # The sensor's own column.
            scale = self._scale(place, name, heading, source["uom"], uom.HEAD)
            return Conversion(scale * size, shift + source["datum"])
        scale = self._scale(place, name, heading, station["length_uom"], uom.HEAD)
        if not reading:
            return Conversion(scale, shift)
        size = elevation_scale(source, station["length_uom"])
        return Conversion(scale / size, (shift - source["datum"]) / size)

    def _true_uom(self, place: str, name: str, heading: Heading, expected: str) -> str:
        uoms = self.options.uoms
        if stated := uoms.get(name, uoms.get(_kind(name))):
            return stated
        source = self.sources.get(name)
        labelled = source and plain(source["uom"] or "") == plain(heading.uom or "")
        if heading.uom not in (None, *UOMS.values()) and not (labelled or self.is_on_off(name)):
            raise UserError(
                f"{place}: {heading.text!r} is in {heading.uom!r}, which is not known; "
                f"say what it is in, as with --uom {name}={expected}"
            )
        if heading.uom in UOMS.values() and heading.uom != expected:
            on = f" on {heading.datum}" if heading.datum else ""
            fits = heading.uom in (("%",) if _kind(name) == "speed" else self.uoms_for(name))
            convert = f"--uom {name}={heading.uom} to convert it, or " * fits
            raise UserError(
                f"{place}: {heading.text!r} is in {heading.uom}{on}, but the station has "
                f"{expected}; give {convert}--uom {name}={expected} if the file is mislabelled"
            )
        return expected

    def _scale(
        self, place: str, name: str, heading: Heading, expected: str, sizes: dict[str, float]
    ) -> float:
        true = self._true_uom(place, name, heading, expected)
        if true not in sizes:
            raise UserError(f"{place}: {heading.text!r}: {true} cannot be converted to {expected}")
        return sizes[true] / sizes[expected]

    def _speed_uom(self, name: str) -> tuple[str, float]:
        """What a unit's speed is in, by its label or else by its design speed; and that speed."""
        name = self.speeds[0] if name == "speed" else name
        rating = in_force(self.settings["rating"], name[6:], INFINITY)
        source = self.sources[name]
        design = rating["design_speed"] if rating else UNKNOWN_DESIGN_SPEED
        label = source and source["uom"]
        likely = "%" if design == 100 else "Hz" if design in (50, 60) else "rpm"
        return next((u for u in _SPEED_UOMS if u.lower() == str(label).lower()), likely), design

    def is_percent(self, name: str) -> bool:
        """Whether a cell of this column may end in a percent sign."""
        if _kind(name) != "speed":
            return name == "uncertainty"
        uoms = self.options.uoms
        return uoms.get(name, uoms.get("speed", self._speed_uom(name)[0])) == "%"

    def _speed(self, place: str, name: str, heading: Heading) -> Conversion:
        expected, design = self._speed_uom(name)
        if design == UNKNOWN_DESIGN_SPEED:
            return Conversion()
        true = self._true_uom(place, name, heading, expected)
        if true != expected and (true != "%" or name == "speed"):
            raise UserError(f"{place}: {heading.text!r}: {true} cannot be converted to {expected}")
        return Conversion(1.0 if true == expected else design / 100)

    def check_datums(self, stages: Iterable[tuple[str, str, Heading]]) -> None:
        """All stages, given as place, name and heading, must be on one vertical datum."""
        own = self.settings["station"]["vertical_datum"]
        datum, owner = own and (datum_in(own) or own), "the station"
        stages = list(stages)
        for place, name, heading in stages:
            if heading.datum and not {name, "stage"} & self.options.datum_shifts.keys():
                if " or " in heading.datum:
                    raise UserError(
                        f"{place}: {heading.text!r} is on {heading.datum}; give --datum-shift "
                        f"{name}=N, where N is what must be added, or 0"
                    )
                if datum and heading.datum != datum:
                    raise UserError(
                        f"{place}: {heading.text!r} is on {heading.datum}, but {owner} is on "
                        f"{datum}; give --datum-shift {name}=N, where N is what must be added"
                    )
                if not datum:
                    datum, owner = heading.datum, repr(heading.text)
                    if not all(other.datum for _, _, other in stages):
                        log.warning(
                            "%s: %s is on %s; the other stage is taken to be too",
                            place,
                            owner,
                            datum,
                        )
