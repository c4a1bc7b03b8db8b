"""The types of a record and of its parts. None always means unknown."""

from typing import NotRequired, TypedDict


class Uom(TypedDict):
    """The units of measure of a record's values."""

    length: str
    flow: str
    volume: str


class DischargeFigures(TypedDict):
    """The keys that a record has both for the whole station and for each of its units."""

    discharge: float | None
    volume: float
    quality: str
    flags: list[str]
    uncertainty_percent: NotRequired[float]


class UnitRecord(DischargeFigures):
    """One unit's part of a record."""

    speed: float | None
    run_seconds: int
    metered_discharge: NotRequired[float | None]


class AirClearing(TypedDict):
    """The flow that sweeps air out of a force main, and how long ago it was last reached."""

    velocity: float
    discharge: float
    seconds_since: int | None


class ForceMainRecord(TypedDict):
    """The force main's part of a record. docs/force-mains.md explains each key."""

    driving_head: float | None
    clean_head: float | None
    excess_head: float | None
    effective_bore: float | None
    effective_area_percent: float | None
    equivalent_c: float | None
    flow_source: str
    bucur: NotRequired[AirClearing]
    pothof_clemens: NotRequired[AirClearing]


class Measurement(DischargeFigures):
    """One poll, as the core gives it."""

    v: int
    station: str
    config: str
    uom: Uom
    headwater: float | None
    tailwater: float | None
    head: float | None
    covered_seconds: float
    uncovered_seconds: float
    units: dict[str, UnitRecord]
    discharge_partial: NotRequired[float | None]
    samples: NotRequired[int]
    volume_since_sample: NotRequired[float]
    metered_discharge: NotRequired[float | None]
    force_main: NotRequired[ForceMainRecord]
    # The agent adds these two.
    boot: NotRequired[str]
    uptime: NotRequired[float]


class Record(Measurement):
    """A measurement that the journal has numbered and dated."""

    stream: str
    seq: int
    time: str
