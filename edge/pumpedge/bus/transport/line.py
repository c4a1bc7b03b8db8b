"""A bus's line, which comes and goes. After a failure it rests before it is opened again."""

import contextlib
import errno
import os
import time

from pumpedge.bus.errors import LineDown
from pumpedge.bus.transport.descriptor import Transport
from pumpedge.bus.transport.serial_port import SerialTransport
from pumpedge.bus.transport.tcp_connection import Resolver, TcpTransport
from pumpedge.station.settings import Bus

REOPEN_SECONDS = 1.0
# Each opening of a port may disturb the other master, and one that has refused will do so again.
REFUSED_LISTENER_SECONDS = 60.0
_REFUSALS = (errno.EINVAL, errno.ENOTSUP)  # of a port's settings, and of its `direction`


class Line:
    """`transport` is the open port or connection, or None while the line is closed."""

    def __init__(self, bus: Bus) -> None:
        self.name = bus["port"] or f"{bus['host']}:{bus['tcp_port']}"
        self.transport: Transport | None = None
        self._bus = bus
        self._resolver = Resolver(bus["host"]) if bus["host"] else None
        self._failure: LineDown | None = None
        self._reopen_at = 0.0

    def open(self) -> Transport:
        """Open the line, and return its transport. Raises LineDown."""
        if self._failure and time.monotonic() < self._reopen_at:
            raise self._failure.with_traceback(None)  # Raised again and again, its own would grow.

        try:
            self.transport = self._make_transport()
        except OSError as error:
            raise self.fail(error) from None
        return self.transport

    def _make_transport(self) -> Transport:
        if self._resolver is None:
            return SerialTransport(self._bus)
        addresses = self._resolver.addresses(self._bus["timeout_seconds"])
        return TcpTransport(self._bus, addresses)

    def close(self) -> None:
        if self.transport:
            with contextlib.suppress(OSError):
                self.transport.close()
        self.transport = None

    def is_hang_up(self, error: OSError) -> bool:
        """Return whether an error means that a device on the network closed the connection."""
        return self._resolver is not None and isinstance(error, ConnectionError)

    def fail(self, error: OSError) -> LineDown:
        """Close the line after an error of its transport. Return the LineDown to report."""
        # An unplugged adapter must be let go, or it comes back under another name.
        self.close()

        cause = error.strerror or str(error)
        if self.name in cause and error.errno:  # pyserial's own wording would repeat the name.
            cause = os.strerror(error.errno)

        self._failure = LineDown(f"{self.name}: {cause}", error.errno)
        self._reopen_at = time.monotonic() + self._rest_seconds(error)
        return self._failure

    def _rest_seconds(self, error: OSError) -> float:
        is_listening_port = self._bus["port"] and self._bus["mode"] == "listen"
        if is_listening_port and error.errno in _REFUSALS:
            return REFUSED_LISTENER_SECONDS
        return REOPEN_SECONDS
