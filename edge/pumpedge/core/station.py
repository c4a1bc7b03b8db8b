"""One station's computation, from a poll's readings to a record.

Invariants:
- Unknown is never zero. It is NaN in here and None in a record.
- A poll's values stand until the next poll. That interval adds to the station's volume and to
  the covered time together, or to neither.
- Totals follow the elapsed seconds handed in. The time of day only selects ratings.
"""

from math import isnan

from . import flags, uom
from .arrays import NAN, ON_CPYTHON, rounded
from .breakpoints import Breakpoints
from .flags import ESTIMATED, FLOW_WHILE_STOPPED, MISSING, QUALITY, SLOW_POLL
from .head import StaticHead
from .heap import FrequentCollection
from .hints import TYPE_CHECKING, Measurement, Readings, Settings, Uom
from .inputs import METER, RUNNING, Input, list_inputs
from .totals import CARRY_EVERY, StationTotals
from .unit_records import restore_units, write_uncertainty, write_units
from .units import Units

if TYPE_CHECKING:
    from .force_main import ForceMain
    from .meter import Meter
    from .optional_values import OptionalValue
    from .run_contacts import RunContact
    from .sampling import Sampler

# By default, a step is a gap if it lasts longer than GAP_POLLS polling periods plus GAP_SECONDS.
GAP_POLLS = 3
GAP_SECONDS = 10


class Station:
    """Computes one station, from the settings that `pumpedge check --json` prints.

    A step longer than `max_gap` seconds counts as time without data.
    `inputs` has the inputs' names, in the order of the readings. On CPython, `input_list` has the
    inputs themselves. After each step, `head`, `discharge`, `quality` and `flags` are that poll's.
    """

    def __init__(self, settings: Settings, max_gap: float | None = None) -> None:
        station = settings["station"]
        self._id = station["id"]
        self._config = settings["config"]
        if max_gap is None:
            max_gap = GAP_POLLS * station["poll_seconds"] + GAP_SECONDS
        self.max_gap = max_gap

        self.uom: Uom = {
            "length": station["length_uom"],
            "flow": station["flow_uom"],
            "volume": uom.VOLUME_OF_FLOW[station["flow_uom"]],
        }
        # This converts discharge × seconds, as the totals keep it, to the unit of volume.
        self.volume_scale = uom.FLOW[self.uom["flow"]] / uom.VOLUME[self.uom["volume"]]

        inputs = list_inputs(settings)
        self.inputs = [station_input.name for station_input in inputs]
        if ON_CPYTHON:  # On a board, the inputs' tables would fill memory that the core needs.
            self.input_list = inputs

        # The options come first, since their code is best compiled while the heap has most room.
        self.optional_values: list[OptionalValue] = []  # The meters are among these too.
        self.meters: list[Meter] = []
        self.meter: Meter | None = None  # the one that measures the whole station
        self.force_main: ForceMain | None = None
        self._sampler: Sampler | None = None
        self.run_contacts: list[RunContact] = []
        with FrequentCollection():
            self._add_options(settings, inputs)

        self._static_head = StaticHead(settings, inputs)
        self.headwater = self._static_head.headwater
        self.tailwater = self._static_head.tailwater
        self.units = Units(settings, inputs)
        self.totals = StationTotals()
        self._breakpoints = Breakpoints(settings, self.units)
        self._steps_since_carry = 0

        self.head = NAN
        self.discharge = NAN
        self.quality = MISSING
        self.flags = 0

    def _add_options(self, settings: Settings, inputs: list[Input]) -> None:
        """Set up the options that are on. One that is off is not imported, and costs no memory."""
        for station_input in inputs:
            if station_input.kind is METER:
                self._add_meter(station_input, settings)
            elif station_input.kind is RUNNING:
                from .run_contacts import RunContact

                self.run_contacts.append(RunContact(station_input, settings))
            elif station_input.source and not station_input.kind.essential:
                from .optional_values import OptionalValue

                self.optional_values.append(OptionalValue(station_input, station_input.source))

        if settings["force_main"]:
            from .force_main import ForceMain

            self.force_main = ForceMain(settings["force_main"], settings)

        if settings["sampling"]:
            from .sampling import Sampler

            self._sampler = Sampler(settings["sampling"]["volume"])

    def _add_meter(self, meter_input: Input, settings: Settings) -> None:
        from .meter import Meter

        meter = Meter(meter_input, settings)
        self.optional_values.append(meter)
        self.meters.append(meter)
        if meter_input.unit is None:
            self.meter = meter

    def step(self, readings: Readings, seconds: float, time: float, raised: int = 0) -> None:
        """Take one poll.

        `readings` follow the order of `inputs`, with None for one that was not obtained.
        `seconds` have passed since the last step, by a monotonic clock.
        `time` is in seconds since 1970, and selects the ratings.
        `raised` is a mask of the caller's own flags, to go into the record.
        """
        units = self.units
        if not units.ratings.since <= time < units.ratings.until:
            units.select(time)

        seconds = seconds if seconds > 0 else 0.0
        is_gap = seconds > self.max_gap
        counted_seconds = 0.0 if is_gap else seconds

        may_have_pumped = self.discharge != 0  # This is true of an unknown discharge too.
        self._static_head.update(readings, seconds, may_have_pumped)
        volume = units.update(readings, self._static_head, counted_seconds)
        for contact in self.run_contacts:
            contact.weigh(units, readings, seconds)

        # The interval that has just ended goes by the last poll's quality, and not by this one's.
        is_covered = counted_seconds > 0 and self.quality != MISSING
        self._add_to_totals(volume, seconds, is_covered)

        self.head = self._static_head.value
        self.discharge = sum(units.discharge)
        self.quality = units.worst_quality
        self.flags = raised | self._static_head.flags | units.raised_flags
        if raised & SLOW_POLL and units.pumping:
            self.quality = max(self.quality, ESTIMATED)

        if self.optional_values:
            self._read_optional_values(readings, seconds, counted_seconds)
        if self.force_main:
            self._watch_force_main(self.force_main, counted_seconds, is_gap)

        self._breakpoints.advance(seconds)
        self._steps_since_carry += 1
        if self._steps_since_carry == CARRY_EVERY:
            self._steps_since_carry = 0
            self.totals.carry()
            units.carry_totals()

    def _add_to_totals(self, volume: float, seconds: float, is_covered: bool) -> None:
        if not is_covered:
            self.totals.uncovered_seconds.add(seconds)
            return

        self.totals.volume.add(volume)
        self.totals.covered_seconds.add(seconds)
        if self._sampler:
            self._sampler.add(volume * self.volume_scale)

    def _read_optional_values(
        self, readings: Readings, seconds: float, counted_seconds: float
    ) -> None:
        for optional in self.optional_values:
            optional.read(readings)

        for meter in self.meters:
            self.flags |= meter.compare(self.units, self.discharge, counted_seconds)
            self.flags |= meter.check_stop(self.units, seconds)
            if self.flags & FLOW_WHILE_STOPPED or meter.doubts_discharge(self.units.pumping):
                self.quality = max(self.quality, ESTIMATED)

    def _watch_force_main(self, force_main: "ForceMain", seconds: float, is_gap: bool) -> None:
        if is_gap:
            force_main.note_gap()

        metered_flow = self.meter.value if self.meter else NAN
        is_metered = not isnan(metered_flow)
        flow = max(metered_flow, 0.0) if is_metered else self.discharge

        # Judge the main only while a unit is known to pump, or one may and the meter shows flow.
        unknown_unit_pumps = self.quality == MISSING and flow > 0
        if not (self.units.pumping or unknown_unit_pumps):
            flow = NAN

        tailwater = self.tailwater.value
        self.flags |= force_main.update(tailwater, flow, is_metered, seconds, self.lifetime())

    def scale_discharge(self, index: int, share: float) -> None:
        """Scale a unit's discharge after a step, when it ran for a share of a logged interval."""
        self.units.scale_discharge(index, share)
        self.discharge = sum(self.units.discharge)

    def lifetime(self) -> float:
        """Return all the seconds that have been counted, covered or not."""
        return self.totals.covered_seconds.value + self.totals.uncovered_seconds.value

    def due(self) -> bool:
        """Return whether the last step should be recorded."""
        if self._breakpoints.due(self.flags):
            return True
        return self._sampler is not None and self._sampler.due()

    def record(self) -> Measurement:
        """Return the last step as a record. The caller adds `stream`, `seq` and `time`."""
        self._breakpoints.mark_recorded(self.flags)
        volume = self.totals.volume.value * self.volume_scale
        record: Measurement = {
            "v": 1,
            "station": self._id,
            "config": self._config,
            "uom": self.uom,
            "headwater": rounded(self.headwater.value, 3),
            "tailwater": rounded(self.tailwater.value, 3),
            "head": rounded(self.head, 3),
            "discharge": rounded(self.discharge, uom.DIGITS[self.uom["flow"]]),
            "volume": round(volume, uom.DIGITS[self.uom["volume"]]) + 0.0,  # never -0.0
            "covered_seconds": round(self.totals.covered_seconds.value, 3),
            "uncovered_seconds": round(self.totals.uncovered_seconds.value, 3),
            "quality": QUALITY[self.quality],
            "flags": flags.names(self.flags),
            "units": {},
        }
        write_units(record, self.units, self.volume_scale)
        write_uncertainty(record, self.units, self.discharge)

        if self._sampler:
            self._sampler.write(record)
        for optional in self.optional_values:
            optional.write(record)
        if self.force_main:
            self.force_main.write(record, self.lifetime())
        return record

    def stillness(self) -> dict[str, int]:
        """Return what a record does not say: how near each stage sensor is to being stuck."""
        return self._static_head.stillness()

    def restore(self, record: Measurement, stillness: dict[str, int] | None = None) -> None:
        """Carry totals and alarms on from an earlier record, even one in other units of measure."""
        same_config = record.get("config") == self._config
        self._static_head.restore(record, same_config, stillness or {})

        # This converts the record's volumes to discharge × seconds.
        scale = uom.VOLUME[record["uom"]["volume"]] / uom.FLOW[self.uom["flow"]]
        self.totals.volume.set(record["volume"] * scale)
        self.totals.covered_seconds.set(record["covered_seconds"])
        self.totals.uncovered_seconds.set(record["uncovered_seconds"])
        restore_units(record, self.units, scale)

        if self._sampler:
            self._sampler.restore(record, scale * self.volume_scale)
        for meter in self.meters:
            meter.restore(record)
        for contact in self.run_contacts:
            contact.restore(record)
        if self.force_main:
            self.force_main.restore(record, self.lifetime())
