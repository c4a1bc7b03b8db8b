"""Connecting to a device on the network, without letting a slow look-up hold up a poll."""

import errno
import socket
import threading

from pumpedge.bus.transport.descriptor import Transport
from pumpedge.station.settings import Bus


class TcpTransport(Transport):
    """A connection to the first of a host's `addresses` that accepts."""

    def __init__(self, bus: Bus, addresses: list[str]) -> None:
        connection = _connect(addresses, bus["tcp_port"], bus["timeout_seconds"])
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        connection.setblocking(False)
        super().__init__(connection)


def _connect(addresses: list[str], port: int, timeout_seconds: float) -> socket.socket:
    """Try each address in turn. If none accepts, raise the last one's error."""
    for address in addresses[:-1]:
        try:
            return socket.create_connection((address, port), timeout_seconds)
        except OSError:
            continue
    return socket.create_connection((addresses[-1], port), timeout_seconds)


class Resolver:
    """A host's addresses. They are looked up in the background, since that can take a minute."""

    def __init__(self, host: str) -> None:
        self._host = host
        self._addresses: list[str] = []
        self._error = OSError(errno.EAGAIN, "its name is still being looked up")
        self._thread: threading.Thread | None = None

    def addresses(self, seconds: float) -> list[str]:
        """Return the addresses that were last found, and have them looked up again for next time.

        While none is known, a new look-up is given up to `seconds`. Raises OSError.
        """
        is_looking = self._thread is not None and self._thread.is_alive()
        if not is_looking:
            self._thread = threading.Thread(target=self._look_up, name="resolver", daemon=True)
            self._thread.start()
            if not self._addresses:
                self._thread.join(seconds)

        if not self._addresses:
            raise self._error.with_traceback(None)  # Raised again and again, its own would grow.
        return self._addresses

    def _look_up(self) -> None:
        try:
            answers = socket.getaddrinfo(self._host, None, type=socket.SOCK_STREAM)
        except OSError as error:
            self._error = error
            return

        endpoints = [endpoint for _family, _type, _protocol, _name, endpoint in answers]
        self._addresses = [str(address) for address, *_ in endpoints]
