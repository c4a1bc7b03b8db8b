"""An emulated 32-bit ARM gateway: its power, its shell, and the adapter on its USB port."""

import os
import re
import shutil
import signal
import socket
import subprocess
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from pumpedge.text.addresses import Address
from pumpedge_sim.loopback import wait_for
from pumpedge_sim.modbus.lines import serve
from pumpedge_sim.modbus.wire import Wire
from pumpedge_sim.processes import Process

BROKER_HOST = "10.0.2.100"  # as the guest sees it; QEMU lets it reach nothing else
RIGHT_CLOCK = "utc"  # as QEMU's option -rtc takes it

BOOT_TIMEOUT_SECONDS = 300
GREETING_TIMEOUT_SECONDS = 3  # for each try at reaching the shell during a boot
COMMAND_TIMEOUT_SECONDS = 900

_QEMU_DEVICES = (
    "virtio-blk-device,drive=disk",
    "virtio-net-device,netdev=net",
    "virtio-rng-device",
    "virtio-serial-device",
    "virtconsole,chardev=shell",
    "qemu-xhci",
    "usb-serial,chardev=rs485",
)


class ShellResult(NamedTuple):
    exit_code: int
    output: str


def build_base(folder: Path) -> None:
    """Build the guest's disk, kernel and initrd in a folder, unless they are there already."""
    if not (folder / "base.img").exists():
        folder.mkdir(parents=True, exist_ok=True)
        script = Path(__file__).with_name("build_guest.sh")
        subprocess.run([shutil.which("bash") or "bash", script], cwd=folder, check=True)


class Guest:
    """A gateway whose disk, in `folder`, starts as a copy of the one that `base` has."""

    def __init__(
        self, base: Path, folder: Path, broker: Address, new_wire: Callable[[], Wire]
    ) -> None:
        self._base = base
        self._folder = folder
        self._broker = broker
        self._new_wire = new_wire

        self._disk = folder / "disk.img"
        subprocess.run(["cp", "--sparse=always", base / "base.img", self._disk], check=True)
        self._disk_socket = folder / "nbd"
        self._shell_socket = folder / "shell"
        self._adapter_socket = folder / "rs485"

        self._disk_cache = Process(self._disk_cache_command(), folder / "nbdkit.log")
        self._qemu = Process([], folder / "qemu.log")  # Each start has a command of its own.
        self._shell: socket.socket | None = None
        self._is_shell_ready = False
        self._unplugged = threading.Event()

    def copy_in(self, *files: Path) -> None:
        """Copy files to the guest's /root. The power must be off."""
        script = "cd /root\n"
        for file in files:
            script += f"write {file} {file.name}\n"
        command = ["debugfs", "-w", "-f", "-", str(self._disk)]
        subprocess.run(command, input=script.encode(), check=True, capture_output=True)

    def power_on(self, clock: str = RIGHT_CLOCK) -> None:
        """Boot with this reading on the real-time clock. The adapter is not yet plugged in."""
        for path in (self._disk_socket, self._shell_socket, self._adapter_socket):
            path.unlink(missing_ok=True)  # A child of the last QEMU may still hold it.
        self._disk_cache.start()
        wait_for(self._disk_socket.exists, "nbdkit")

        self._qemu.command = self._qemu_command(clock)
        self._qemu.start()
        self._shell = _connect(self._shell_socket)
        self._is_shell_ready = False

    def plug(self) -> None:
        """Plug in the FTDI adapter, which QEMU attaches when the wire's far end connects."""
        far_end = _connect(self._adapter_socket)
        unplugged = threading.Event()
        self._unplugged = unplugged

        def serve_devices() -> None:
            with far_end:
                serve(far_end.fileno(), self._new_wire(), unplugged)

        threading.Thread(target=serve_devices, daemon=True).start()

    def cut_power(self) -> None:
        if self._qemu.running:
            # The cache must die at once too, so QEMU is only waited for after that.
            self._qemu.send(signal.SIGKILL)
            self._disk_cache.kill()
            self._qemu.kill()
            if self._shell:
                self._shell.close()
        self._unplugged.set()

    def run(self, command: str, seconds: float = COMMAND_TIMEOUT_SECONDS, *, code: int = 0) -> str:
        """Run a command as root and return its output. It must exit with `code`."""
        self._await_shell()
        result = self._exchange(command, seconds)
        if result.exit_code != code:
            raise _unexpected(command, result)
        return result.output

    def run_failing(self, command: str) -> None:
        """Run a command as root. It must fail, with any exit code."""
        self._await_shell()
        result = self._exchange(command, COMMAND_TIMEOUT_SECONDS)
        if result.exit_code == 0:
            raise _unexpected(command, result)

    def _disk_cache_command(self) -> list[str | Path]:
        """Return the command of the disk's server, with which any unflushed writes die."""
        command: list[str | Path] = ["nbdkit", "-f", "-U", self._disk_socket]
        command += ["--filter=cache", "file", str(self._disk)]
        command += ["cache=writeback", "cache-min-block-size=4096"]
        return command

    def _qemu_command(self, clock: str) -> list[str | Path]:
        disk = f"nbd+unix:///?socket={self._disk_socket}"
        to_broker = f"guestfwd=tcp:{BROKER_HOST}:1883-cmd:socat - TCP:{self._broker}"

        command: list[str | Path] = ["qemu-system-arm"]
        command += ["-M", "virt,highmem=off", "-cpu", "cortex-a7", "-m", "512"]
        command += ["-kernel", f"{self._base}/vmlinuz", "-initrd", f"{self._base}/initrd"]
        command += ["-append", "console=ttyAMA0 quiet systemd.debug_shell=hvc0"]
        command += ["-display", "none", "-serial", f"file:{self._folder}/console.log"]
        command += ["-rtc", f"base={clock}"]
        command += ["-drive", f"if=none,id=disk,format=raw,file={disk}"]
        command += ["-netdev", f"user,id=net,restrict=on,ipv6=off,{to_broker}"]
        command += ["-chardev", f"socket,id=shell,path={self._shell_socket},server=on,wait=off"]
        command += ["-chardev", f"socket,id=rs485,path={self._adapter_socket},server=on,wait=off"]
        for device in _QEMU_DEVICES:
            command += ["-device", device]
        return command

    def _await_shell(self) -> None:
        """Wait for the shell of this boot, and make it print nothing but its commands' output."""
        deadline = time.monotonic() + BOOT_TIMEOUT_SECONDS
        quieten = "stty -echo; PS1=; export SYSTEMD_PAGER= TERM=dumb"
        while not self._is_shell_ready:
            try:
                result = self._exchange(quieten, GREETING_TIMEOUT_SECONDS)
                self._is_shell_ready = result.exit_code == 0
            except TimeoutError:
                if time.monotonic() > deadline:
                    raise

    def _exchange(self, command: str, seconds: float) -> ShellResult:
        """Send the shell a command, and read what it prints between two random markers."""
        assert self._shell, "the guest has never been powered on"
        token = os.urandom(4).hex()
        self._shell.settimeout(seconds)
        # The shell must expand both markers, so that an echo of this line cannot pass for them.
        self._shell.sendall(f"echo {token}-$((0)); {command}; echo {token}=$?\n".encode())
        between_markers = rf"{token}-0\r?\n(?P<output>.*){token}=(?P<exit_code>\d+)\r?\n".encode()

        received = b""
        while True:
            data = self._shell.recv(65536)
            if not data:
                raise ConnectionError("the guest has gone")
            received += data

            match = re.search(between_markers, received, re.DOTALL)
            if match:
                output = match["output"].decode(errors="replace").replace("\r", "").strip()
                return ShellResult(int(match["exit_code"]), output)


def _connect(path: Path) -> socket.socket:
    channel = socket.socket(socket.AF_UNIX)
    wait_for(lambda: channel.connect_ex(str(path)) == 0, f"QEMU's {path.name}")
    return channel


def _unexpected(command: str, result: ShellResult) -> RuntimeError:
    return RuntimeError(f"{command!r} exited with {result.exit_code}:\n{result.output}")
