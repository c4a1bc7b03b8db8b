"""A station on a bench: its devices, lines, telemetry link and gateway, wired together."""

import contextlib
import copy
import time
from functools import partial
from pathlib import Path

from pumpedge.messages.encoding import parse_record
from pumpedge.messages.records import Record
from pumpedge.station.consistency import settings_from
from pumpedge.station.settings import Document
from pumpedge.station.writing import to_toml
from pumpedge.text.addresses import Address
from pumpedge_sim.faults import KINDS_BY_NAME, Fault, FaultKind, Site
from pumpedge_sim.gateway import Gateway
from pumpedge_sim.loopback import free_port, wait_for
from pumpedge_sim.modbus.devices import Devices
from pumpedge_sim.modbus.lines import Line, PseudoTerminal, SerialPort, TcpPort
from pumpedge_sim.modbus.wire import Wire
from pumpedge_sim.plant.values import Plant
from pumpedge_sim.subscriber import Subscriber, identity_of
from pumpedge_sim.telemetry import Telemetry

# `simulate` and `demo` publish under this, so that their stations cannot pass for the real ones.
DEMO_PREFIX = "pumpedge-demo"

SLOW_LOOKUP_SECONDS = 20
CLOCK_1970_READING = 10  # seconds since 1970, as just after a boot with no clock
CLOCK_AHEAD_SECONDS = 86400
CLOCK_BEHIND_SECONDS = 3600

# The keys of [mqtt] that say nothing of where a real broker is, or of how to get in.
_HARMLESS_MQTT_KEYS = (
    "prefix",
    "timeout_seconds",
    "keepalive_seconds",
    "resend_per_second",
    "protocol",
    "max_messages_per_second",
)


def _fault(kind: FaultKind | str, target: str | int | None) -> Fault:
    if isinstance(kind, str):
        kind = KINDS_BY_NAME[kind]
    return Fault(kind, None if target is None else str(target))


class Rig:
    """One simulated station, whose devices are served at once. Its `gateway` is not yet started.

    It writes, in `folder`, a copy of the station file that leads to the simulated parts. The copy
    never keeps the original's broker, credentials or journal, so simulated numbers cannot reach a
    real control centre by accident.

    `speed` is that of the plant's time. With `paced`, replies take their time on the wire.
    `ports` puts the first serial bus on real hardware: it names a serial port for the devices, and
    then the one wired to it for the agent.
    """

    def __init__(
        self,
        document: Document,
        folder: Path,
        plant: Plant,
        broker: Address | None = None,
        *,
        speed: float = 1.0,
        paced: bool = False,
        seed: int = 0,
        ports: tuple[str, str] | None = None,
    ) -> None:
        self.document = copy.deepcopy(document)
        self.settings = settings_from(self.document)
        self.station_id = self.settings["station"]["id"]
        self.path = folder / f"{self.station_id}.toml"

        self.devices = Devices(self.settings, plant, speed, seed)
        self.lines = self._open_lines(folder, paced, seed, ports)
        self.telemetry = Telemetry(broker) if broker else None
        self.gateway = Gateway(self.path, folder / f"{self.station_id}.journal")
        self._agent_killed_at = 0.0

        self._point_document_at_rig()
        self.write()

    def _open_lines(
        self, folder: Path, paced: bool, seed: int, ports: tuple[str, str] | None
    ) -> dict[str, Line]:
        lines: dict[str, Line] = {}
        for name, bus in self.settings["bus"].items():
            new_wire = partial(Wire, self.devices, name, self.settings, paced, seed)
            if bus["host"]:
                allows_one_client = partial(self.devices.has, FaultKind.ONE_CLIENT, name)
                lines[name] = TcpPort(new_wire, free_port(), allows_one_client)
            elif ports:
                devices_port, agents_port = ports
                lines[name] = SerialPort(new_wire, bus, devices_port, agents_port)
                ports = None  # They carry only one bus.
            else:
                lines[name] = PseudoTerminal(new_wire, folder / f"{name}.tty")
        return lines

    def _point_document_at_rig(self) -> None:
        document = self.document
        for name, line in self.lines.items():
            document["bus"][name].update(line.keys)

        mqtt = self.settings["mqtt"]
        document["mqtt"] = {key: value for key, value in mqtt.items() if key in _HARMLESS_MQTT_KEYS}
        if self.telemetry:
            document["mqtt"]["host"] = self.telemetry.address.host
            document["mqtt"]["port"] = self.telemetry.address.port

        document.get("sparkplug", {}).pop("mqtt", None)
        document.get("modbus_server", {}).pop("host", None)
        document.setdefault("record", {})["journal"] = self.gateway.journal.name

    def write(self) -> None:
        """Save `document` as the gateway's station file."""
        self.path.write_text(to_toml(self.document), encoding="utf-8")

    def inject(self, kind: FaultKind | str, target: str | int | None = None) -> None:
        """Begin a fault, whose kind may be given by the name that users know it by."""
        fault = _fault(kind, target)
        if fault.kind is FaultKind.UNPLUGGED:
            for line in self._lines_struck_by(fault):
                line.unplug()
        elif fault.kind.traits.site is Site.LINK:
            self._link().inject(fault.kind)
        elif fault.kind.traits.site is Site.GATEWAY:
            self._inject_on_gateway(fault.kind)
        else:
            self.devices.faults.add(fault)

    def clear(self, kind: FaultKind | str, target: str | int | None = None) -> None:
        """End the fault that `inject` began with the same arguments."""
        fault = _fault(kind, target)
        if fault.kind is FaultKind.UNPLUGGED:
            for line in self._lines_struck_by(fault):
                line.plug()
        elif fault.kind.traits.site is Site.LINK:
            self._link().clear(fault.kind)
        elif fault.kind.traits.site is Site.GATEWAY:
            self._clear_on_gateway(fault.kind)
        else:
            self.devices.faults.discard(fault)

    def _lines_struck_by(self, fault: Fault) -> list[Line]:
        return [line for name, line in self.lines.items() if fault.target in (None, name)]

    def _link(self) -> Telemetry:
        assert self.telemetry, "a link fault needs a broker"
        return self.telemetry

    def _inject_on_gateway(self, kind: FaultKind) -> None:
        gateway = self.gateway
        if kind is FaultKind.RESTORED:
            gateway.stop()  # After a clean stop, nothing in the image shows that it is out of date.
            gateway.take_image()
            self._reboot_with_clock()
            gateway.start()
        elif kind.traits.restarts_agent:
            gateway.kill()
            self._agent_killed_at = time.time()

        match kind:
            case FaultKind.DAMAGED_JOURNAL:
                gateway.damage_journal()
            case FaultKind.CUT_LOG:
                gateway.cut_log()
            case FaultKind.DISK_FULL:
                gateway.fill_disk(True)
            case FaultKind.READ_ONLY:
                gateway.make_read_only(True)
            case FaultKind.SLOW_LOOKUP:
                gateway.slow_lookups(SLOW_LOOKUP_SECONDS)
            case FaultKind.CLOCK_1970:
                gateway.set_clock(CLOCK_1970_READING - time.time())
            case FaultKind.CLOCK_AHEAD:
                gateway.set_clock(CLOCK_AHEAD_SECONDS)
            case FaultKind.CLOCK_BEHIND:
                gateway.set_clock(-CLOCK_BEHIND_SECONDS)

    def _clear_on_gateway(self, kind: FaultKind) -> None:
        gateway = self.gateway
        match kind:
            case FaultKind.REBOOT:
                self._reboot_with_clock()
            case FaultKind.RESTORED:
                gateway.kill()
                gateway.restore_image()
                self._reboot_with_clock()
            case FaultKind.REBOOT_NO_CLOCK:
                gateway.reboot(clock_kept=False)
                gateway.set_clock(self._agent_killed_at - time.time())
            case FaultKind.DISK_FULL:
                gateway.fill_disk(False)
            case FaultKind.READ_ONLY:
                gateway.make_read_only(False)
            case FaultKind.SLOW_LOOKUP:
                gateway.slow_lookups(0)
            case FaultKind.CLOCK_1970 | FaultKind.CLOCK_AHEAD | FaultKind.CLOCK_BEHIND:
                gateway.set_clock(0)

        if kind.traits.restarts_agent:
            gateway.start()

    def _reboot_with_clock(self) -> None:
        self.gateway.reboot(clock_kept=True)
        self.gateway.set_clock(0)

    def stop_when_delivered(self, subscriber: Subscriber, seconds: float) -> list[Record]:
        """Stop the agent, and return its records. Before and after, delivery gets `seconds`."""
        self._await_delivery(subscriber, seconds)
        self.gateway.stop()
        return self._await_delivery(subscriber, seconds)

    def _await_delivery(self, subscriber: Subscriber, seconds: float) -> list[Record]:
        """Wait until the records committed so far have been heard, and return them."""
        records = [parse_record(payload) for payload in self.gateway.committed().values()]
        made = {identity_of(record) for record in records}
        with contextlib.suppress(TimeoutError):  # The caller counts what is missing.
            wait_for(lambda: made <= subscriber.identities(), seconds=seconds)
        return records

    def close(self) -> None:
        self.gateway.stop()
        self.gateway.clear_memory()
        for line in self.lines.values():
            line.unplug()
        if self.telemetry:
            self.telemetry.close()
