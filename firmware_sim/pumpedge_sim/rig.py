"""A station on a bench: devices, lines, the telemetry link and a gateway, wired together."""

import contextlib
import copy
import time
from functools import partial
from pathlib import Path

from pumpedge.messages.records import Record, parse_record
from pumpedge.station.consistency import settings_from
from pumpedge.station.settings import Document
from pumpedge.station.writing import to_toml
from pumpedge.text.addresses import Address
from pumpedge_sim import faults
from pumpedge_sim.devices import Devices
from pumpedge_sim.faults import Fault
from pumpedge_sim.gateway import Gateway
from pumpedge_sim.lines import Line, PseudoTerminal, SerialPort, TcpPort
from pumpedge_sim.loopback import free_port, wait_for
from pumpedge_sim.plant.values import Plant
from pumpedge_sim.subscriber import Subscriber
from pumpedge_sim.telemetry import Telemetry
from pumpedge_sim.wire import Wire


class Rig:
    """Writes, in `folder`, a copy of the station file that leads to the simulated parts.

    The copy never keeps the original's broker, credentials or journal, so simulated numbers
    cannot reach a real control centre by accident.

    `ports` names a real serial port for the devices, and the one wired to it for the agent.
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
        self.document = document = copy.deepcopy(document)
        self.settings = settings = settings_from(document)
        self.devices = Devices(settings, plant, speed, seed)
        self.lines: dict[str, Line] = {}
        for name, bus in settings["bus"].items():
            wire = partial(Wire, self.devices, name, settings, paced, seed)
            line: Line
            if bus["host"]:
                line = TcpPort(wire, free_port(), partial(self.devices.has, "one_client", name))
            elif ports:
                line = SerialPort(wire, bus | {"port": ports[0], "mode": "poll"})
                line.keys, ports = {"port": ports[1]}, None
            else:
                line = PseudoTerminal(wire, folder / f"{name}.tty")
            self.lines[name] = line
            document["bus"][name].update(line.keys)
        self.telemetry = Telemetry(broker) if broker else None
        kept = ["prefix", "timeout_seconds", "keepalive_seconds", "resend_per_second"]
        kept += ["protocol", "max_messages_per_second"]
        document["mqtt"] = {key: value for key, value in settings["mqtt"].items() if key in kept}
        if self.telemetry:
            document["mqtt"].update(self.telemetry.address._asdict())
        document.get("sparkplug", {}).pop("mqtt", None)
        document.get("modbus_server", {}).pop("host", None)
        station = settings["station"]["id"]
        document.setdefault("record", {})["journal"] = f"{station}.journal"
        self.path = folder / f"{station}.toml"
        self.gateway = Gateway(self.path, folder / f"{station}.journal")
        self._stopped_at = 0.0
        self.write()

    def write(self) -> None:
        """Save `document` as the gateway's station file."""
        self.path.write_text(to_toml(self.document), encoding="utf-8")

    def inject(self, kind: str, target: str | int | None = None) -> None:
        self._set(Fault(kind, None if target is None else str(target)), True)

    def clear(self, kind: str, target: str | int | None = None) -> None:
        self._set(Fault(kind, None if target is None else str(target)), False)

    def _set(self, fault: Fault, on: bool) -> None:
        kind = fault.kind
        if kind == "unplugged":
            for name, line in self.lines.items():
                if fault.target in (None, name):
                    (line.unplug if on else line.plug)()
        elif kind in faults.DEVICE or kind in faults.SENSOR or kind in faults.ADAPTER:
            (self.devices.faults.add if on else self.devices.faults.discard)(fault)
        elif kind in faults.LINK:
            assert self.telemetry, "a link fault needs a broker"
            (self.telemetry.faults.add if on else self.telemetry.faults.discard)(kind)
            if on and kind == "dropped":
                self.telemetry.drop()
        else:
            self._set_on_gateway(kind, on)

    def _set_on_gateway(self, kind: str, on: bool) -> None:
        gateway = self.gateway
        if kind == "disk_full":
            gateway.fill_disk(on)
        elif kind == "slow_lookup":
            gateway.slow_lookups(20 * on)
        elif kind not in faults.RESTARTS:
            offsets = {"clock_1970": 10 - time.time(), "clock_ahead": 86400, "clock_behind": -3600}
            gateway.set_clock(offsets[kind] * on)
        elif not on:
            if kind.startswith("reboot"):
                gateway.reboot(clock_kept=kind == "reboot")
                gateway.set_clock((self._stopped_at - time.time()) * (kind != "reboot"))
            gateway.start()
        else:
            gateway.kill()
            self._stopped_at = time.time()
            if kind == "damaged_journal":
                gateway.damage_journal()
            elif kind == "cut_log":
                gateway.cut_log()

    def stop_when_delivered(self, subscriber: Subscriber, seconds: float) -> list[Record]:
        """Stop the agent, and return its records. Before and after, delivery gets `seconds`."""

        def await_delivery() -> list[Record]:
            records = [parse_record(payload) for payload in self.gateway.committed().values()]
            made = {(record["stream"], record["seq"]) for record in records}
            with contextlib.suppress(TimeoutError):  # The caller counts what is missing.
                wait_for(lambda: made <= subscriber.identities(), seconds=seconds)
            return records

        await_delivery()
        self.gateway.stop()
        return await_delivery()

    def close(self) -> None:
        self.gateway.stop()
        for line in self.lines.values():
            line.unplug()
        if self.telemetry:
            self.telemetry.close()
