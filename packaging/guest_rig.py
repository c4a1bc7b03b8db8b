"""An emulated gateway with all that surrounds it: S5A's devices, a broker, and the package."""

import contextlib
import csv
import subprocess
import sys
import tempfile
from collections.abc import Container, Iterator
from pathlib import Path

from guest import BROKER_HOST, RIGHT_CLOCK, Guest
from pumpedge.messages.records import Record
from pumpedge.station.files import load
from pumpedge_sim.loopback import wait_for
from pumpedge_sim.modbus.devices import Devices
from pumpedge_sim.modbus.wire import Wire
from pumpedge_sim.processes import Mosquitto
from pumpedge_sim.soak import judge
from pumpedge_sim.subscriber import RecordIdentity, Subscriber, identity_of
from pumpedge_sim.telemetry import Telemetry

ROOT = Path(__file__).parents[1]
GUEST_BASE = ROOT / ".benchmark/guest"

RECORD_TIMEOUT_SECONDS = 600  # It may have to wait for a whole boot.
BACKLOG_TIMEOUT_SECONDS = 300

# Paths and commands in the guest.
STATION_FILE = "/etc/pumpedge/station.toml"
INSTALL_PACKAGE = "apt-get install -y -qq --reinstall /root/pumpedge_*.deb"


def edit_station_file(sed_script: str) -> str:
    """Return the command that applies a script to the guest's station file."""
    return f"sed -i '{sed_script}' {STATION_FILE}"


def set_record_interval(seconds: int) -> str:
    """Return the command that sets `max_interval_seconds` in the guest's station file."""
    return edit_station_file(f"s/^max_interval_seconds = [0-9]*/max_interval_seconds = {seconds}/")


def write_station_file() -> str:
    """Return the command that makes S5A's file, with the guest's broker and a record each poll."""
    use_broker = f"s/127.0.0.1/{BROKER_HOST}/"
    set_timeouts = "s/^timeout_seconds = .*/timeout_seconds = 1/"
    commands = [
        f"pumpedge init S5A > {STATION_FILE}",
        edit_station_file(f"{use_broker}; {set_timeouts}"),
        set_record_interval(0),
    ]
    return "; ".join(commands)


class GuestRig:
    """A guest that is switched off, with a freshly built package in its /root.

    `cleanup` stops everything. `bus_mode` is the bus's key `mode`.
    """

    def __init__(self, cleanup: contextlib.ExitStack, bus_mode: str) -> None:
        self.folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory()))
        self._bus_mode = bus_mode

        broker = Mosquitto(self.folder)
        cleanup.callback(broker.stop)
        broker.start()
        self.heard = Subscriber(broker.address)
        self.heard.start()
        cleanup.callback(self.heard.stop)
        self.link = Telemetry(broker.address)
        cleanup.callback(self.link.close)

        self._settings = load("S5A").settings
        self._settings["bus"]["main"]["mode"] = bus_mode
        self.devices = Devices(self._settings, judge.plant)
        self.guest = Guest(GUEST_BASE, self.folder, self.link.address, self._new_wire)
        cleanup.callback(self.guest.cut_power)

        build_deb = Path(__file__).with_name("build_deb.py")
        subprocess.run([sys.executable, build_deb, self.folder], check=True)
        self.guest.copy_in(*self.folder.glob("*.deb"))

    def _new_wire(self) -> Wire:
        return Wire(self.devices, "main", self._settings, paced=False, seed=0)

    def boot(self) -> None:
        self.guest.power_on(RIGHT_CLOCK)
        self.guest.plug()

    def commission(self) -> None:
        """Boot, install the package and start the agent, as docs/deployment.md describes."""
        self.boot()
        self.guest.run(f"systemctl is-system-running --wait; {INSTALL_PACKAGE}")
        self.guest.run(write_station_file())
        self.guest.run(edit_station_file(f'/^.bus.main/a mode = "{self._bus_mode}"'))

        probed = self.guest.run(f"pumpedge probe {STATION_FILE}; true")
        assert "good" in probed
        self.guest.run("systemctl start pumpedge; sync")
        self.next_record()

    def boots_heard(self) -> set[str | None]:
        """Return the boots of the records heard so far. The first release's records have None."""
        return {record.get("boot") for record in self.heard.records}

    def next_record(
        self, quality: str = "good", except_boots: Container[str | None] = ()
    ) -> Record:
        """Wait for a record of this quality from now on, and return it."""
        already_heard = len(self.heard.records)

        def first_that_fits() -> Record | None:
            for record in self.heard.records[already_heard:]:
                if record["quality"] == quality and record.get("boot") not in except_boots:
                    return record
            return None

        return wait_for(first_that_fits, quality, RECORD_TIMEOUT_SECONDS)

    def audit(self, journal_name: str = "S5A.journal") -> Iterator[str]:
        """Stop the agent, and check that its journal and the broker had the same records."""
        wait_for(
            lambda: self.heard.last("status").get("backlog") == 0,
            "the backlog",
            BACKLOG_TIMEOUT_SECONDS,
        )
        self.guest.run("systemctl stop pumpedge")
        in_journal = self._journal_identities(journal_name)

        first_heard: dict[RecordIdentity, Record] = {}
        reused = 0
        for record in self.heard.records:
            if first_heard.setdefault(identity_of(record), record) != record:
                reused += 1

        # Records after the last that was heard were made as the agent stopped.
        last_seq = max(identity.seq for identity in first_heard)
        on_one_side_only = in_journal ^ first_heard.keys()
        lost = sorted(identity for identity in on_one_side_only if identity.seq <= last_seq)

        yield f"{len(in_journal)} records: {len(lost)} lost, {reused} ids reused"
        assert not lost, lost
        assert reused == 0

    def _journal_identities(self, journal_name: str) -> set[RecordIdentity]:
        text = self.guest.run(f"pumpedge export /var/lib/pumpedge/{journal_name} S5A | cat")
        rows = csv.DictReader(text.splitlines())
        return {RecordIdentity(row["stream"], int(row["seq"])) for row in rows}
