"""Checking a station file: what is wrong is an error, and what may be a slip is a caution."""

from collections.abc import Iterator
from typing import NamedTuple

from pumpedge.agent.broker_access import certificate_cautions, read_broker_access
from pumpedge.bus.polling.plan import plan_blocks
from pumpedge.bus.readings.table import PointTable
from pumpedge.bus.transport.serial_port import USUAL_BAUDS
from pumpedge.core.ratings import head_shift
from pumpedge.journal.last_issued import read_last_issued
from pumpedge.messages.encoding import parse_record
from pumpedge.mqtt.access import BrokerAccess
from pumpedge.station import keys
from pumpedge.station.files import SERVICE_STATE_FOLDER, StationFile, load
from pumpedge.station.sensors import has_default_range
from pumpedge.station.settings import STAGES, Settings
from pumpedge.station.unseen_runs import unseen_run_cautions
from pumpedge.station.wiring import is_wired

# The wear of flash. docs/performance.md gives the measurement and the assumptions.
BYTES_WRITTEN_PER_RECORD = 8_000
BYTES_WRITTEN_PER_EXT4_COMMIT = 25_000
EXT4_COMMIT_SECONDS = 5
FLASH_ENDURANCE_BYTES = 1.2e12
SHORTEST_FLASH_LIFE_YEARS = 5
YEAR_SECONDS = 365 * 24 * 3600


class DeskStation(NamedTuple):
    """A valid station file with no bus, which only the workbench can use."""

    file: StationFile
    cautions: list[str]


class RunnableStation(NamedTuple):
    """A station file that an agent can run. `access` is for the JSON uplink's brokers."""

    file: StationFile
    access: BrokerAccess
    requests_per_poll: int
    cautions: list[str]


def check_station(station: str) -> DeskStation | RunnableStation:
    """Check a station file, and the passwords and certificates that it names. Raises UserError."""
    file = load(station, desk=True, rated=False)
    if not file.settings["bus"]:
        return DeskStation(file, list(unseen_run_cautions(file.settings)))

    file = load(station)  # With a bus, it must meet the agent's stricter rules.
    settings = file.settings
    access = read_broker_access(file)
    blocks = plan_blocks(settings, PointTable(settings).points)
    cautions = [
        *_password_cautions(access),
        *(f"warning: {caution}" for caution in certificate_cautions(file)),
        *_protocol_cautions(access),
        *_bus_cautions(settings),
        *_stage_cautions(settings),
        *unseen_run_cautions(settings),
        *_rating_cautions(settings),
        *_flash_cautions(settings),
        *_journal_cautions(file),
    ]
    return RunnableStation(file, access["mqtt"], len(blocks), cautions)


def _password_cautions(access_by_uplink: dict[str, BrokerAccess]) -> Iterator[str]:
    if any(access.password and not access.tls for access in access_by_uplink.values()):
        yield "warning: without tls = true the password travels in plain text"


def _protocol_cautions(access_by_uplink: dict[str, BrokerAccess]) -> Iterator[str]:
    if any(access.protocol == "3.1.1" for access in access_by_uplink.values()):
        yield (
            'note: under protocol = "3.1.1", a broker may drop a message over its size limit '
            "without a word; unset it if the broker speaks MQTT 5"
        )


def _bus_cautions(settings: Settings) -> Iterator[str]:
    for name, bus in settings["bus"].items():
        if bus["port"] and bus["baud"] not in USUAL_BAUDS:
            yield f"warning: in bus.{name}, baud = {bus['baud']} is not a usual rate"

        sets_max_age = bus["max_age_seconds"] != keys.BUS["max_age_seconds"].default
        if sets_max_age and bus["mode"] == "poll":
            yield f'warning: bus.{name} has max_age_seconds but no mode = "listen", so it will send'


def _stage_cautions(settings: Settings) -> Iterator[str]:
    for stage in STAGES:
        sensor_tables = {stage: settings[stage], f"{stage}.backup": settings[stage]["backup"]}
        for key, sensor in sensor_tables.items():
            if sensor and is_wired(sensor) and has_default_range(sensor):
                yield f"warning: {key} has no range, so a failed sensor's reading may be believed"


def _rating_cautions(settings: Settings) -> Iterator[str]:
    for number, rating in enumerate(settings["rating"], start=1):
        shift = head_shift(rating, settings["tailwater"]["datum"])
        if shift:
            yield f"note: by its tailwater_datum, rating[{number}] adds {shift:.4g} to the head"


def _flash_cautions(settings: Settings) -> Iterator[str]:
    years = _flash_life_years(settings)
    if years < SHORTEST_FLASH_LIFE_YEARS:
        yield (
            f"warning: records this often would wear out ordinary flash in {years:.1f} years; "
            "raise record.max_interval_seconds, and keep deadband_percent above 0"
        )


def _flash_life_years(settings: Settings) -> float:
    """Return how long ordinary flash lasts at a quiet station."""
    record_seconds = settings["station"]["poll_seconds"]  # With no deadband, every poll is one.
    if settings["record"]["deadband_percent"]:
        record_seconds = max(record_seconds, settings["record"]["max_interval_seconds"])
    commit_seconds = max(record_seconds, EXT4_COMMIT_SECONDS)

    bytes_per_second = (
        BYTES_WRITTEN_PER_RECORD / record_seconds + BYTES_WRITTEN_PER_EXT4_COMMIT / commit_seconds
    )
    return FLASH_ENDURANCE_BYTES / bytes_per_second / YEAR_SECONDS


def _journal_cautions(file: StationFile) -> Iterator[str]:
    journal = file.journal
    if file.belongs_to_service and not journal.is_relative_to(SERVICE_STATE_FOLDER):
        yield f"warning: the service cannot write {journal}; it must be in {SERVICE_STATE_FOLDER}"

    last_issued = read_last_issued(journal)
    if last_issued and last_issued.payload:
        owner = parse_record(last_issued.payload)["station"]
        if owner != file.settings["station"]["id"]:
            yield f"warning: {journal} is another station's journal"
