"""One station's computation, from a poll's readings to a record.

Invariants:
- Unknown is never zero. It is NaN in here and None in a record.
- A poll's values stand until the next poll. That interval adds to the station's volume and to
  the covered time together, or to neither.
- Totals follow the elapsed seconds handed in. The time of day only selects ratings.
"""

import gc

from . import flags, uom
from .arrays import NAN, rounded
from .breakpoints import Breakpoints
from .flags import ESTIMATED, GOOD, MISSING, QUALITY, REVERSE_HEAD
from .formulas import static_head
from .hints import Measurement, Readings, Settings, Source, Uom
from .inputs import list_inputs
from .ratings import highest_head
from .stages import Stage
from .totals import CARRY_EVERY, Totals
from .units import Units

VOLUME, COVERED, UNCOVERED = 0, 1, 2  # the station's own totals


def sources(settings: Settings) -> list[tuple[str, Source | None]]:
    """TRANSITIONAL: use `list_inputs`."""
    return [(one.name, one.source) for one in list_inputs(settings)]


class Station:
    """Takes the dict that `pumpedge check --json` prints.

    A step longer than `max_gap` seconds counts as time without data. The default is three
    polling periods and ten seconds.
    """

    def __init__(self, settings: Settings, max_gap: float | None = None) -> None:
        station = self._station = settings["station"]
        self._config = settings["config"]
        self.max_gap = 3 * station["poll_seconds"] + 10 if max_gap is None else max_gap
        self.inputs = [name for name, _ in sources(settings)]
        self.uom: Uom = {
            "length": station["length_uom"],
            "flow": station["flow_uom"],
            "volume": uom.VOLUME_OF_FLOW[station["flow_uom"]],
        }
        self.volume_scale = uom.FLOW[self.uom["flow"]] / uom.VOLUME[self.uom["volume"]]
        length, inputs = station["length_uom"], self.inputs
        self.headwater = Stage(settings["headwater"], "headwater", length, flags.HEADWATER, inputs)
        self.tailwater = Stage(settings["tailwater"], "tailwater", length, flags.TAILWATER, inputs)
        self.units = Units(settings)
        self.totals = Totals(3)
        self.head = self.discharge = NAN
        self.quality, self.flags = MISSING, 0
        self._breakpoints = Breakpoints(settings, self.units)
        self._steps = 0
        self._highest_head = highest_head(settings)
        self._add_options(settings)

    def _add_options(self, settings: Settings) -> None:
        """One that is off is not imported, and so costs no memory."""
        self._sampler = None
        self.meter = None
        self.unit_meters = None
        self.force_main = None
        if settings["sampling"]:
            from .sampling import Sampler

            self._sampler = Sampler(settings["sampling"]["volume"])
        if settings["meter"]:
            from .meter import Meter

            self.meter = Meter(settings["meter"], settings, self.units.ids)
            self._meter_index = self.inputs.index("meter")
        if self.inputs[-1].startswith("meter_"):
            from .unit_meters import UnitMeters

            self.unit_meters = UnitMeters(settings, self.units, self.inputs)
        if settings["force_main"]:
            gc.collect()  # Compiled among garbage, this much code would fragment a small heap.
            from .force_main import ForceMain

            self.force_main = ForceMain(settings["force_main"], settings)

    def step(self, readings: Readings, seconds: float, time: float, raised: int = 0) -> None:
        """Take one poll.

        `readings` follow the order of `inputs`, with None for one that was not obtained.
        `seconds` have passed since the last step, by a monotonic clock.
        `time` is in seconds since 1970, and selects the ratings.
        `raised` is a mask of the caller's own flags, to go into the record.
        """
        units, totals = self.units, self.totals.recent
        if not units.ratings.since <= time < units.ratings.until:
            units.select(time)
        seconds = seconds if seconds > 0 else 0.0
        counted = seconds if seconds <= self.max_gap else 0.0
        added = units.advance(counted)

        was_pumping = self.discharge != 0  # or may have been
        headwater, tailwater = self.headwater, self.tailwater
        head = self.head = static_head(
            self._station,
            headwater.update(readings, seconds, was_pumping),
            tailwater.update(readings, seconds, was_pumping),
        )
        head_flags = stage_flags = headwater.flags | tailwater.flags
        head_quality = ESTIMATED if headwater.estimated or tailwater.estimated else GOOD
        if head != head:
            head_quality = MISSING
        elif not -self._highest_head < 2 * head < 2 * self._highest_head:
            head = self.head = NAN  # One of the stages is wrong, but which?
            head_quality = MISSING
            head_flags = stage_flags = stage_flags | flags.HEAD_IMPLAUSIBLE
        elif head < 0:
            head_quality = ESTIMATED
            head_flags |= REVERSE_HEAD

        speed_flags = units.read_speeds(readings)
        quality, unit_flags, corrected = units.rate(head, head_quality, head_flags, counted)

        if counted and self.quality != MISSING:
            totals[VOLUME] += added + corrected
            totals[COVERED] += seconds
            if self._sampler:
                self._sampler.add((added + corrected) * self.volume_scale)
        else:
            totals[UNCOVERED] += seconds
        self.discharge = sum(units.discharge)
        self.quality = MISSING if speed_flags else quality
        self.flags = raised | stage_flags | speed_flags | unit_flags
        if raised & flags.SLOW_POLL and units.pumping and self.quality == GOOD:
            self.quality = ESTIMATED
        if self.meter:
            self.flags |= self.meter.update(readings[self._meter_index], self.discharge, counted)
            doubted = self.meter.disagreement.raised and (units.pumping or self.meter.shows_flow())
            if doubted and self.quality == GOOD:
                self.quality = ESTIMATED
        if self.unit_meters:
            metered, doubted = self.unit_meters.update(readings, counted)
            self.flags |= metered
            if doubted and self.quality == GOOD:
                self.quality = ESTIMATED
        if self.force_main:
            self._watch_main(seconds if counted == seconds else -1.0)

        self._breakpoints.age += seconds
        self._breakpoints.unseen += seconds
        self._steps = (self._steps + 1) % CARRY_EVERY
        if not self._steps:
            self.totals.carry()
            units.volume.carry()
            units.run_seconds.carry()

    def _watch_main(self, seconds: float) -> None:
        assert self.force_main
        metered = self.meter.value if self.meter else NAN
        flow = max(metered, 0.0) if metered == metered else self.discharge
        # With every unit stopped, or none known to run and no flow, the head tells nothing.
        if not (self.units.pumping or (self.quality == MISSING and flow > 0)):
            flow = NAN
        tailwater, now = self.tailwater.value, self.lifetime()
        self.flags |= self.force_main.update(tailwater, flow, metered == metered, seconds, now)

    def lifetime(self) -> float:
        """All the seconds that have been counted, covered or not."""
        return self.totals.get(COVERED) + self.totals.get(UNCOVERED)

    def due(self) -> bool:
        """Whether the last step should be recorded."""
        return self._breakpoints.due(self.flags) or bool(self._sampler and self._sampler.due())

    def record(self) -> Measurement:
        """The last step as a record, less `stream`, `seq` and `time`, which are the caller's."""
        self._breakpoints.mark(self.flags)
        units, totals, scale = self.units, self.totals, self.volume_scale
        flow_digits, volume_digits = uom.DIGITS[self.uom["flow"]], uom.DIGITS[self.uom["volume"]]
        record: Measurement = {
            "v": 1,
            "station": self._station["id"],
            "config": self._config,
            "uom": self.uom,
            "headwater": rounded(self.headwater.value, 3),
            "tailwater": rounded(self.tailwater.value, 3),
            "head": rounded(self.head, 3),
            "discharge": rounded(self.discharge, flow_digits),
            "volume": round(totals.get(VOLUME) * scale, volume_digits) + 0.0,
            "covered_seconds": round(totals.get(COVERED), 3),
            "uncovered_seconds": round(totals.get(UNCOVERED), 3),
            "quality": QUALITY[self.quality],
            "flags": flags.names(self.flags),
            "units": {},
        }
        if self.quality == MISSING:
            known = sum([value for value in units.discharge if value == value])
            record["discharge_partial"] = rounded(known, flow_digits)
        for i, name in enumerate(units.ids):
            record["units"][name] = {
                "speed": rounded(units.speed[i], 2),
                "discharge": rounded(units.discharge[i], flow_digits),
                "volume": round(units.volume.get(i) * scale, volume_digits) + 0.0,
                "run_seconds": round(units.run_seconds.get(i)),
                "quality": QUALITY[units.quality[i]],
                "flags": flags.names(units.flags[i]),
            }
        self._add_uncertainty(record)
        if self._sampler:
            self._sampler.write(record)
        if self.meter:
            record["metered_discharge"] = rounded(self.meter.value, flow_digits)
        if self.unit_meters:
            self.unit_meters.write(record, flow_digits)
        if self.force_main:
            self.force_main.write(record, self.lifetime())
        return record

    def _add_uncertainty(self, record: Measurement) -> None:
        """The station's is weighted by flow: units that share a rating share its error."""
        units, weighted = self.units, 0.0
        for i in units.pumping:
            percent = units.uncertainty(i)
            weighted += percent * units.discharge[i]
            if percent == percent:
                record["units"][units.ids[i]]["uncertainty_percent"] = percent
        if weighted > 0 and self.discharge > 0:
            record["uncertainty_percent"] = round(weighted / self.discharge, 1)

    def stillness(self) -> dict[str, int]:
        """What a record does not say: how near each stage sensor is to being stuck, if at all."""
        found = {}
        for stage in (self.headwater, self.tailwater):
            for name, sensor in stage.sensors.items():
                if tenths := sensor.stillness():
                    found[name] = tenths
        return found

    def restore(self, record: Measurement, stillness: dict[str, int] | None = None) -> None:
        """Carry totals and alarms on from an earlier record, even one in other units of measure."""
        same = record.get("config") == self._config  # Otherwise a datum may have changed.
        self.headwater.restore(
            record["headwater"] if same else NAN, record["flags"], stillness or {}
        )
        self.tailwater.restore(
            record["tailwater"] if same else NAN, record["flags"], stillness or {}
        )
        scale = uom.VOLUME[record["uom"]["volume"]] / uom.FLOW[self.uom["flow"]]
        self.totals.set(VOLUME, record["volume"] * scale)
        self.totals.set(COVERED, record["covered_seconds"])
        self.totals.set(UNCOVERED, record["uncovered_seconds"])
        if self._sampler:
            self._sampler.restore(record, scale * self.volume_scale)
        if self.meter:
            self.meter.disagreement.raised = "meter_disagrees" in record["flags"]
        if self.unit_meters:
            self.unit_meters.restore(record)
        if self.force_main:
            self.force_main.restore(record, self.lifetime())
        for i, name in enumerate(self.units.ids):
            if name in record["units"]:
                self.units.volume.set(i, record["units"][name]["volume"] * scale)
                self.units.run_seconds.set(i, record["units"][name]["run_seconds"])
