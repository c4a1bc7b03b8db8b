"""The checked settings, with every default filled in. At run time they are plain dicts.

`keys` says what a file may hold, and docs/station-file.md what it means. A test holds the three
together.
"""

from typing import Any, Literal, NotRequired, TypedDict

Document = dict[str, Any]  # TOML or JSON as it came in, before any check
StageName = Literal["headwater", "tailwater"]
STAGES: tuple[StageName, StageName] = ("headwater", "tailwater")


class StationTable(TypedDict):
    id: str
    name: str | None
    length_uom: str
    flow_uom: str
    time_zone: str
    poll_seconds: float
    reverse_head: str
    outlet_center: float | None
    vertical_datum: str | None
    date_order: str | None


class Bus(TypedDict):
    mode: str
    max_age_seconds: float
    port: str | None
    baud: int
    parity: str
    data_bits: int
    stop_bits: int
    direction: str
    host: str | None
    tcp_port: int
    framing: str
    timeout_seconds: float
    gap_seconds: float
    connect_delay_seconds: float
    keep_connection: bool


class CurrentLoop(TypedDict):
    """A 4–20 mA loop: the register's `counts` at those two currents, and the reading at each."""

    counts: list[float]
    span: list[float]


class Registers(TypedDict):
    """Where a number is on a bus, and how it decodes."""

    bus: str  # empty for an input that is on no bus: ask `wiring.is_wired`
    device: int
    address: int
    table: str
    type: str
    order: str
    bit: int | None
    mask: int | None
    scale: float
    offset: float
    invalid: list[float]
    loop: CurrentLoop | None


class ValidTable(Registers):
    """A register that must show one of `values` for its input's reading to count."""

    values: list[float]


class Heartbeat(Registers):
    """A register that must change within `seconds` for its device's readings to count."""

    seconds: float


class DeviceTable(TypedDict):
    id: int
    bus: str
    timeout_seconds: float | None
    max_registers: int | None
    heartbeat: Heartbeat | None


class _AnyInput(Registers):
    """The keys that have the same type in every kind of input."""

    datum: float
    column: str | None
    valid: ValidTable | None
    scale_from: Registers | None


class InputTable(_AnyInput):
    """An input with no keys of its own, such as a unit's `speed`."""

    range: list[float] | None
    uom: str | None


class RunningTable(InputTable):
    """A run contact. `values` are its codes for running. Without them, it shows 1 or 0."""

    values: list[float] | None


class SensorTable(_AnyInput):
    """A sensor of a stage. Its `range` and its `uom` are always filled in."""

    range: list[float]
    uom: str
    max_jump: float | None
    stuck_seconds: float | None


class StageTable(SensorTable):
    """Headwater or tailwater: its main sensor, and what stands in for that."""

    hold_seconds: float
    backup: SensorTable | None
    max_disagreement: float
    constant: float | None


class MeterTable(_AnyInput):
    range: list[float] | None
    uom: str
    max_disagreement_percent: float
    persistence_seconds: float


Source = InputTable | SensorTable | MeterTable  # the table of any input


class Reach(TypedDict):
    """A length of force main that has one bore and one roughness."""

    length: float
    bore: float
    c: float
    fittings: float
    holds_air: bool
    slope_degrees: float | None


class ForceMainTable(TypedDict):
    lift: float
    head_offset: float
    reach: list[Reach]
    max_excess_head: float
    min_area_percent: float
    persistence_seconds: float
    slug_seconds: float
    slug_head_drop_percent: float
    slug_flow_rise_percent: float
    pocket_volume: float | None
    safety_factor: float


class Unit(TypedDict):
    id: str
    no_flow_speed: float
    in_service: bool
    speed: InputTable | None
    running: RunningTable | None
    meter: MeterTable | None


class Rating(TypedDict):
    """A rating of any case. Only the coefficients of its own case are present."""

    units: list[str]
    case: int
    design_speed: float
    effective: float | None  # seconds since 1970
    uncertainty_percent: float | None
    tailwater_datum: float | None
    head_range: list[float] | None
    speed_range: list[float] | None
    # Case 8
    a: NotRequired[float]
    b: NotRequired[float]
    c: NotRequired[float]
    # Case 3
    lower_speed: NotRequired[float]
    upper_speed: NotRequired[float]
    lower: NotRequired[list[float]]
    upper: NotRequired[list[float]]
    # Cases 2 and 4
    coefficients: NotRequired[list[float]]
    head_factor: NotRequired[float]
    speed_factor: NotRequired[float]
    min_speed: NotRequired[float]


class RecordTable(TypedDict):
    journal: str
    max_interval_seconds: float
    deadband_percent: float
    trust_clock: bool
    max_megabytes: float


class Sampling(TypedDict):
    volume: float


class Mqtt(TypedDict):
    host: str
    port: int
    fallback: list[str]
    prefix: str
    timeout_seconds: float
    keepalive_seconds: int
    resend_per_second: float
    max_messages_per_second: float | None
    client_id: str | None
    protocol: str
    websocket: str | None
    alpn: str | None
    tls: bool
    ca_file: str | None
    cert_file: str | None
    key_file: str | None
    username: str | None
    password_file: str | None
    password_env: str | None


class Sparkplug(TypedDict):
    group: str
    node: str | None
    primary_host: str | None
    history: bool
    mqtt: Mqtt | None


class ModbusServerTable(TypedDict):
    host: str
    port: int


class Settings(TypedDict):
    """A whole station file. `pumpedge check --json` prints this."""

    station: StationTable
    bus: dict[str, Bus]
    device: list[DeviceTable] | None
    headwater: StageTable
    tailwater: StageTable
    meter: MeterTable | None
    force_main: ForceMainTable | None
    unit: list[Unit]
    rating: list[Rating]
    record: RecordTable
    sampling: Sampling | None
    mqtt: Mqtt
    sparkplug: Sparkplug | None
    modbus_server: ModbusServerTable | None
    config: str  # not a key: the fingerprint of those that bear on the numbers
