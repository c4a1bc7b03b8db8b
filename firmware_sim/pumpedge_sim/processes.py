"""Child processes whose output goes to a log, and the brokers and the collector among them."""

import getpass
import os
import shutil
import signal
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from pumpedge.errors import UserError
from pumpedge.text.addresses import Address
from pumpedge_sim.loopback import HOST, free_port, is_listening, wait_for

PUMPEDGE = (sys.executable, "-m", "pumpedge")
STOP_TIMEOUT_SECONDS = 15  # after which a process that was asked to stop is killed


def tidy_up_on_signals() -> None:
    """Make SIGTERM and SIGHUP unwind the stack, so that no child is left running."""
    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda *_: sys.exit(0))


class Process:
    """A child process that can be stopped and started again.

    `command` and `environment` apply to the next start. The latter is added to this process's own.
    """

    def __init__(self, command: Sequence[str | Path], log: Path) -> None:
        self.command = list(command)
        self.environment: dict[str, str] = {}
        self._log = log
        self._child: subprocess.Popen[bytes] | None = None

    @property
    def running(self) -> bool:
        return self._child is not None and self._child.poll() is None

    @property
    def pid(self) -> int:
        assert self._child, "the process has never been started"
        return self._child.pid

    def output(self) -> str:
        """Return all that the process has printed, over all of its starts."""
        if not self._log.exists():
            return ""
        return self._log.read_text(errors="replace")

    def start(self) -> None:
        if self.running:
            return

        with self._log.open("ab") as log:
            # It has a group of its own, so that Ctrl-C reaches only the parent, which tidies up.
            self._child = subprocess.Popen(
                self.command,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                env=os.environ | self.environment,
                process_group=0,
            )

    def send(self, number: signal.Signals) -> None:
        os.kill(self.pid, number)

    def stop(self, how: signal.Signals = signal.SIGTERM) -> int | None:
        """Stop the process and return its exit code, or None if it has never been started."""
        if self._child is None:
            return None

        self._child.send_signal(how)
        try:
            return self._child.wait(STOP_TIMEOUT_SECONDS)
        except subprocess.TimeoutExpired:
            self._child.kill()
            return self._child.wait()

    def kill(self) -> None:
        self.stop(signal.SIGKILL)


class Server(Process):
    """A process that serves a loopback port. `start` returns once it listens there."""

    def __init__(self, command: Sequence[str | Path], log: Path, port: int) -> None:
        super().__init__(command, log)
        self.address = Address(HOST, port)

    def start(self) -> None:
        super().start()
        wait_for(lambda: not self.running or is_listening(self.address.port), "a server to listen")
        if not self.running:
            raise UserError(f"{self.command[0]} did not start: {self.output().strip()}")


def embedded_broker(folder: Path) -> Server:
    """Return a broker, not yet started, that needs no program but Python."""
    port = free_port()
    command = [sys.executable, "-m", "pumpedge_sim.embedded_broker", str(port)]
    return Server(command, folder / "broker.log", port)


def collector(folder: Path, broker: Address, archive: str | Path, *options: str) -> Server:
    """Return `pumpedge collect`, not yet started. Its `address` is that of its page."""
    port = free_port()
    command: list[str | Path] = [*PUMPEDGE, "collect"]
    command += ["--broker", str(broker)]
    command += ["--archive", archive]
    command += ["--http", f"{HOST}:{port}"]
    command += options
    return Server(command, folder / f"collect-{port}.log", port)


class Mosquitto(Server):
    """A broker that keeps nothing over a restart, unless `configure` says otherwise."""

    def __init__(self, folder: Path, *lines: str) -> None:
        program = shutil.which("mosquitto", path=f"{os.environ.get('PATH')}:/usr/sbin")
        if program is None:
            raise UserError("this needs Mosquitto; on Debian, run: sudo apt-get install mosquitto")

        port = free_port()
        self._configuration = folder / f"mosquitto-{port}.conf"
        log = self._configuration.with_suffix(".log")
        super().__init__([program, "-c", self._configuration], log, port)
        self.configure(*lines)

    def configure(self, *lines: str) -> None:
        """Use these lines of mosquitto.conf from the next start, in place of any given before."""
        defaults = [
            f"listener {self.address.port} {HOST}",
            f"user {getpass.getuser()}",
            "set_tcp_nodelay true",
            "max_queued_messages 1000000",
        ]
        if not any(line.startswith("allow_anonymous") for line in lines):
            defaults.append("allow_anonymous true")
        self._configuration.write_text("\n".join([*defaults, *lines]) + "\n")
