"""One simulated station that goes through a schedule of faults, as `pumpedge simulate` runs it."""

import contextlib
import logging
import math
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from pumpedge.errors import UserError
from pumpedge.station.files import StationFile, read_document
from pumpedge.station.schema import suggestion
from pumpedge.station.settings import Document, Registers
from pumpedge.text.addresses import Address
from pumpedge_sim.faults import Fault, ScheduledFault, Site
from pumpedge_sim.modbus.points import DevicePoint, PointRole, list_points
from pumpedge_sim.modbus.sensors import is_default_target
from pumpedge_sim.plant.values import Plant
from pumpedge_sim.rig import DEMO_PREFIX, Rig

log = logging.getLogger(__name__)

TICK_SECONDS = 0.05
BYTES_PER_KBIT = 125
NARROWEST_LINK_BYTES_PER_SECOND = 10.0


class _FaultChange(NamedTuple):
    at: float  # in seconds since the simulation began
    fault: Fault
    begins: bool


class Simulation:
    """A rig whose devices are being served, with the faults that await it."""

    def __init__(self, rig: Rig, faults: Sequence[ScheduledFault], with_agent: bool) -> None:
        self.rig = rig
        self._with_agent = with_agent
        self._agent_log_shown = 0  # characters

        changes = [_FaultChange(planned.start, planned.fault, begins=True) for planned in faults]
        changes += [_FaultChange(planned.end, planned.fault, begins=False) for planned in faults]
        self._changes = sorted(changes, key=lambda change: change.at)

    def play(self, seconds: float | None = None) -> None:
        """Go through the faults for this long, or for ever, and pass on what the agent logs."""
        if self._with_agent:
            self.rig.gateway.set_clock(0)  # This gives it a clock that a fault can set later.
        is_agent_waiting = self._with_agent

        started = time.monotonic()
        while True:
            elapsed = time.monotonic() - started
            if seconds is not None and elapsed >= seconds:
                return

            self._change_faults(elapsed)
            if is_agent_waiting:  # It starts after the faults that hold from the start.
                self.rig.gateway.start()
                is_agent_waiting = False
            self._pass_on_agent_log()
            time.sleep(TICK_SECONDS)

    def _change_faults(self, elapsed: float) -> None:
        while self._changes and self._changes[0].at <= elapsed:
            change = self._changes.pop(0)
            fault = change.fault
            if change.begins:
                log.info("fault begins: %s", fault)
                self.rig.inject(fault.kind, fault.target)
            else:
                log.info("fault ends: %s", fault)
                self.rig.clear(fault.kind, fault.target)

    def _pass_on_agent_log(self) -> None:
        output = self.rig.gateway.output()
        for line in output[self._agent_log_shown :].splitlines():
            # A line begins with the date and the time, which this log gives again.
            *_, after_time_stamp = line.split(" ", 2)
            log.info("agent: %s", after_time_stamp)
        self._agent_log_shown = len(output)


@contextlib.contextmanager
def open_simulation(
    file: StationFile,
    plant: Plant,
    *,
    faults: Sequence[ScheduledFault] = (),
    speed: float = 1.0,
    paced: bool = False,
    seed: int = 0,
    port: str | None = None,
    folder: Path | None = None,
    with_agent: bool = False,
    broker: Address | None = None,
    link_kbits: float | None = None,
    link_round_trip: float | None = None,
) -> Iterator[Simulation]:
    """Serve a station's devices until the block ends. The options are those of `simulate`.

    Raises UserError if the options do not go together, or do not suit the station.
    """
    if with_agent and not broker:
        raise UserError("--agent needs --broker, so that simulated records go where you mean")
    if (link_kbits or link_round_trip) and not broker:
        raise UserError("a link that is shaped needs --broker")
    if port and with_agent:
        raise UserError("with --port, run the agent yourself on the other end of the wire")
    ports = (port, _first_serial_port(file)) if port else None

    with contextlib.ExitStack() as cleanup:
        if folder is None:
            folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory()))
        _prepare_folder(folder, file)

        document = _under_demo_prefix(file)
        rig = Rig(document, folder, plant, broker, speed=speed, paced=paced, seed=seed, ports=ports)
        cleanup.callback(rig.path.unlink)
        cleanup.callback(rig.close)

        for scheduled in faults:
            _check_fault(scheduled.fault, rig, with_agent)
        _shape_link(rig, link_kbits, link_round_trip)
        yield Simulation(rig, faults, with_agent)


def _first_serial_port(file: StationFile) -> str:
    for bus in file.settings["bus"].values():
        if bus["port"]:
            return bus["port"]
    raise UserError(f"{file.path}: --port needs a serial bus, and this station has none")


def _prepare_folder(folder: Path, file: StationFile) -> None:
    """Make the folder, and see that the rig's copy of the station file will overwrite nothing."""
    folder.mkdir(parents=True, exist_ok=True)
    copy = folder / f"{file.settings['station']['id']}.toml"
    if copy.exists():
        raise UserError(f"{copy}: already exists; give --folder an empty folder")


def _under_demo_prefix(file: StationFile) -> Document:
    document = read_document(file.path)
    document.setdefault("mqtt", {})["prefix"] = DEMO_PREFIX
    if "sparkplug" in document:
        document["sparkplug"]["group"] = DEMO_PREFIX
    return document


def _shape_link(rig: Rig, kbits: float | None, round_trip: float | None) -> None:
    if rig.telemetry:
        bytes_per_second = BYTES_PER_KBIT * kbits if kbits else math.inf
        rig.telemetry.bytes_per_second = max(bytes_per_second, NARROWEST_LINK_BYTES_PER_SECOND)
        rig.telemetry.round_trip = round_trip or 0.0


def _check_fault(fault: Fault, rig: Rig, with_agent: bool) -> None:
    """Raise UserError if the rig lacks what a fault would strike."""
    traits = fault.kind.traits
    if traits.site is Site.LINK and not rig.telemetry:
        raise UserError(f"the fault {fault.kind} needs --broker")
    if traits.site is Site.GATEWAY and not with_agent:
        raise UserError(f"the fault {fault.kind} needs --agent")

    if traits.needs_key:
        source = _source_struck_by(fault, list_points(rig.settings))
        if source and not source.get(traits.needs_key):
            need = f"an input with `{traits.needs_key}` as its target"
            raise UserError(f"the fault {fault.kind} needs {need}")

    targets = _possible_targets(traits.site, rig)
    if fault.target is not None and fault.target not in targets:
        cure = suggestion(fault.target, targets) if targets else "it takes none"
        raise UserError(f"the fault {fault.kind} has no target {fault.target!r}; {cure}")

    if traits.strikes:
        points = list_points(rig.settings)
        names = [point.name for point in points if is_default_target(fault.kind, point)]
        if not names or fault.target not in (None, *names):
            raise UserError(f"the fault {fault.kind} needs a {traits.strikes.value} as its target")


def _source_struck_by(fault: Fault, points: list[DevicePoint]) -> Registers | None:
    """Return the settings of the input that a sensor's fault strikes, if there is one."""
    for point in points:
        if fault.target is None:
            is_struck = is_default_target(fault.kind, point)
        else:
            is_struck = point.role is PointRole.READING and point.name == fault.target
        if is_struck:
            return point.registers
    return None


def _possible_targets(site: Site, rig: Rig) -> list[str]:
    targets: list[str] = []
    if site is Site.DEVICE:
        targets += [str(address.device) for address in rig.devices.points]
    elif site is Site.SENSOR:
        for points in rig.devices.points.values():
            targets += [point.name for point in points]
    elif site is Site.LINE:
        targets += rig.lines
    return targets
