"""Serving one bus, on a pseudo-terminal, a real serial port or a loopback TCP port."""

import bisect
import contextlib
import os
import select
import socket
import threading
import time
import tty
from abc import ABC, abstractmethod
from collections.abc import Callable
from pathlib import Path

from pumpedge.bus.transport.serial_port import open_port
from pumpedge.errors import UserError
from pumpedge.station.settings import Bus, Document
from pumpedge_sim.loopback import HOST
from pumpedge_sim.modbus.wire import Arrival, Wire

STOP_CHECK_SECONDS = 0.05  # the longest that a thread waits before it looks whether to stop
HANDOVER_SECONDS = 0.02  # for a client that has just left to make way for the next
READ_BYTES = 1024


def serve(descriptor: int, wire: Wire, stop: threading.Event) -> None:
    """Answer on a file descriptor until it closes or `stop` is set."""
    os.set_blocking(descriptor, False)
    pending: list[Arrival] = []  # the earliest first

    with contextlib.suppress(OSError):
        while not stop.is_set():
            _schedule(pending, wire.overhear(time.monotonic()))

            readable, _, _ = select.select([descriptor], [], [], _seconds_to_wait(wire, pending))
            if readable:
                now = time.monotonic()
                data = os.read(descriptor, READ_BYTES)
                if not data:
                    return
                _schedule(pending, wire.hear(data, now))

            while pending and pending[0].at <= time.monotonic():
                with contextlib.suppress(BlockingIOError):  # Nobody is reading.
                    os.write(descriptor, pending.pop(0).data)


def _schedule(pending: list[Arrival], arrivals: list[Arrival]) -> None:
    """Put arrivals in their places. Those that are due at the same time keep their order."""
    for arrival in arrivals:
        bisect.insort(pending, arrival, key=lambda scheduled: scheduled.at)


def _seconds_to_wait(wire: Wire, pending: list[Arrival]) -> float:
    wake_at = wire.next_turn_at
    if pending:
        wake_at = min(wake_at, pending[0].at)
    return min(max(wake_at - time.monotonic(), 0.0), STOP_CHECK_SECONDS)


class Line(ABC):
    """A place where a bus is served. It starts plugged in, and can be unplugged and plugged again.

    `keys` are those of a station file's [bus] table that lead a master here.
    """

    def __init__(self, new_wire: Callable[[], Wire], keys: Document) -> None:
        self.keys = keys
        self._new_wire = new_wire
        self._cleanup: contextlib.ExitStack | None = None  # None while it is unplugged
        self.plug()

    @property
    @abstractmethod
    def location(self) -> str:
        """Where the bus is served, in words for the user."""

    @abstractmethod
    def _open(self, cleanup: contextlib.ExitStack, stop: threading.Event) -> Callable[[], None]:
        """Open the line, and return a function that serves it until `stop` is set."""

    def plug(self) -> None:
        if self._cleanup is not None:
            return

        stop = threading.Event()
        with contextlib.ExitStack() as cleanup:
            thread = threading.Thread(target=self._open(cleanup, stop), daemon=True)
            thread.start()
            cleanup.callback(thread.join)
            cleanup.callback(stop.set)
            self._cleanup = cleanup.pop_all()

    def unplug(self) -> None:
        if self._cleanup is not None:
            self._cleanup.close()
        self._cleanup = None


class PseudoTerminal(Line):
    """A line that is reached through a symbolic link, whose name survives replugging."""

    def __init__(self, new_wire: Callable[[], Wire], link: Path) -> None:
        if link.exists() and not link.is_symlink():
            raise UserError(f"{link}: already exists, and is not a link")
        self._link = link
        super().__init__(new_wire, {"port": str(link.absolute()), "direction": None})

    @property
    def location(self) -> str:
        return os.path.realpath(self._link)

    def _open(self, cleanup: contextlib.ExitStack, stop: threading.Event) -> Callable[[], None]:
        devices_end, agents_end = os.openpty()
        cleanup.callback(os.close, devices_end)
        cleanup.callback(os.close, agents_end)  # It is held open, so that masters can come and go.
        tty.setraw(agents_end)

        self._link.unlink(missing_ok=True)
        self._link.symlink_to(os.ttyname(agents_end))
        cleanup.callback(self._link.unlink, missing_ok=True)
        return lambda: serve(devices_end, self._new_wire(), stop)


class SerialPort(Line):
    """A line on a real serial port, `devices_port`, which is wired to the `agents_port`."""

    def __init__(
        self, new_wire: Callable[[], Wire], bus: Bus, devices_port: str, agents_port: str
    ) -> None:
        self._devices_port = devices_port
        # A port that is opened to listen must not send, and the devices have to answer.
        self._bus: Bus = bus | {"port": devices_port, "mode": "poll"}
        super().__init__(new_wire, {"port": agents_port})

    @property
    def location(self) -> str:
        return self._devices_port

    def _open(self, cleanup: contextlib.ExitStack, stop: threading.Event) -> Callable[[], None]:
        port = cleanup.enter_context(open_port(self._bus))
        return lambda: serve(port.fileno(), self._new_wire(), stop)


class TcpPort(Line):
    """A line on loopback, on which each client has a wire of its own.

    While `allows_one_client` returns true, it hangs up on a second client.
    """

    def __init__(
        self, new_wire: Callable[[], Wire], port: int, allows_one_client: Callable[[], bool]
    ) -> None:
        self._port = port
        self._allows_one_client = allows_one_client
        super().__init__(new_wire, {"host": HOST, "tcp_port": port})

    @property
    def location(self) -> str:
        return f"{HOST}:{self._port}"

    def _open(self, cleanup: contextlib.ExitStack, stop: threading.Event) -> Callable[[], None]:
        listener = cleanup.enter_context(socket.create_server((HOST, self._port)))
        listener.settimeout(STOP_CHECK_SECONDS)
        return lambda: self._accept_clients(listener, stop)

    def _accept_clients(self, listener: socket.socket, stop: threading.Event) -> None:
        only_client = threading.Lock()
        while not stop.is_set():
            with contextlib.suppress(OSError):  # The time-out is one.
                client, _ = listener.accept()
                arguments = (client, only_client, stop)
                threading.Thread(target=self._serve_client, args=arguments, daemon=True).start()

    def _serve_client(
        self, client: socket.socket, only_client: threading.Lock, stop: threading.Event
    ) -> None:
        with client:
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            if not self._allows_one_client():
                serve(client.fileno(), self._new_wire(), stop)
            elif only_client.acquire(timeout=HANDOVER_SECONDS):
                serve(client.fileno(), self._new_wire(), stop)
                only_client.release()
