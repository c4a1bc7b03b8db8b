"""The bytes between paho and a broker: TCP, perhaps inside TLS, perhaps inside a WebSocket.

paho takes a `Stream` for its socket. It hides why a socket has failed, so the stream keeps that.

Only a read ends a stream. A write that fails is dropped, since what the broker said before it hung
up is still there to be read. Under TLS 1.3 that is the only place where it says why it refuses a
client's certificate, because the client's handshake is over by then.
"""

import contextlib
import select
import socket
import ssl
from typing import TYPE_CHECKING

from pumpedge.mqtt.access import BrokerAccess
from pumpedge.mqtt.errors import HungUp, LinkError, before_any_answer
from pumpedge.mqtt.mending import PacketMender
from pumpedge.text.addresses import Address

if TYPE_CHECKING:
    from pumpedge.mqtt.tls.context import TlsFiles
    from pumpedge.mqtt.websocket import WebSocket

READ_BYTES = 65536  # More than a TLS record, so that TLS keeps none back where `select` is blind.
HANDSHAKE_SECONDS = 30.0  # once the broker has answered: certificates are long on a slow link

_WOULD_BLOCK = (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError)


class Stream:
    """One connection's bytes. `ending` says why they have ended, once they have."""

    def __init__(self, broker: Address, access: BrokerAccess, patience_seconds: float) -> None:
        self.ending: LinkError | None = None
        self.mender = PacketMender()
        self._broker = broker
        self._access = access
        self._patience_seconds = patience_seconds

        self._channel: socket.socket  # from `open` on
        self._websocket: WebSocket | None = None
        self._unread = bytearray()
        self._unsent = bytearray()
        self._has_write_failed = False

    # Opening.

    def open(self, tcp: socket.socket) -> None:
        """Make the handshakes on a new TCP connection. Raises LinkError."""
        self._channel = tcp
        try:
            tcp.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
            tcp.settimeout(self._patience_seconds)
            if self._access.tls:
                self._start_tls(self._access.tls)
            if self._access.websocket_path:
                self._start_websocket(self._access.websocket_path)
        except BaseException:
            self._channel.close()
            raise
        self._channel.setblocking(False)

    def _start_tls(self, tls: "TlsFiles") -> None:
        try:
            secure = tls.context().wrap_socket(
                self._channel, server_hostname=self._broker.host, do_handshake_on_connect=False
            )
            self._channel = secure

            # A silent broker is given up on quickly, and one that answers is given time.
            secure.setblocking(False)
            with contextlib.suppress(*_WOULD_BLOCK):
                secure.do_handshake()
            if secure.version() is None and not self._await_bytes():
                raise TimeoutError
            secure.settimeout(HANDSHAKE_SECONDS)
            secure.do_handshake()
        except OSError as error:
            raise LinkError(tls.explain(error)) from None

    def _await_bytes(self) -> bool:
        readable, _, _ = select.select([self._channel], [], [], self._patience_seconds)
        return bool(readable)

    def _start_websocket(self, path: str) -> None:
        from pumpedge.mqtt.websocket import WebSocket

        is_tls = bool(self._access.tls)
        websocket = WebSocket(self._broker, path, is_tls, self._unsent)
        self.flush()
        while not websocket.is_open:
            data = self._read()
            if self.ending:
                cause = before_any_answer(self.ending, is_tls)
                raise LinkError(f"no WebSocket was opened: {cause}")
            websocket.take_upgrade(data)
        self._websocket = websocket
        self._take(b"")  # Frames may have come along with the answer.

    # What the connection calls.

    @property
    def has_unread(self) -> bool:
        """Whether `recv` has something to give that `select` cannot see."""
        return bool(self._unread) or self.ending is not None

    @property
    def has_unsent(self) -> bool:
        return bool(self._unsent)

    def flush(self) -> None:
        """Write all that the socket takes, in as few segments as can be, to save cellular data."""
        try:
            while self._unsent:
                sent_bytes = self._channel.send(bytes(self._unsent[:READ_BYTES]))
                del self._unsent[:sent_bytes]
        except _WOULD_BLOCK:
            pass
        except OSError:
            self._has_write_failed = True
            self._unsent.clear()

    # What paho calls, as it would on a socket.

    def send(self, data: bytes) -> int:
        """Keep the bytes for `flush`."""
        if self._websocket:
            self._websocket.send(bytes(data))
        else:
            self._unsent += data
        return len(data)

    def recv(self, max_bytes: int) -> bytes:
        """Return bytes of whole packets, or none at the end. Raises BlockingIOError until then."""
        if not self.has_unread:
            self._take(self._read())
        if not self.has_unread:
            raise BlockingIOError

        data = bytes(self._unread[:max_bytes])
        del self._unread[:max_bytes]
        return data

    def fileno(self) -> int:
        return self._channel.fileno()

    def close(self) -> None:
        self.flush()  # paho closes as soon as it has handed over a DISCONNECT.
        with contextlib.suppress(OSError):
            self._channel.close()

    def do_handshake(self) -> None:
        """Do nothing, since `open` has made the handshakes."""

    def settimeout(self, _seconds: float) -> None:
        """Do nothing, since an open stream never blocks."""

    def setblocking(self, _blocks: bool) -> None:
        """Do nothing, since an open stream never blocks."""

    # Reading.

    def _read(self) -> bytes:
        """Return what has come, which may be nothing. At the end, set `ending`."""
        try:
            data = self._channel.recv(READ_BYTES)
        except _WOULD_BLOCK:
            if self._has_write_failed:
                self.ending = HungUp()
            return b""
        except OSError as error:
            self.ending = self._ending_for(error)
            return b""

        if not data:
            self.ending = HungUp()
        return data

    def _ending_for(self, error: OSError) -> LinkError:
        is_tls_error = isinstance(error, ssl.SSLError) and not isinstance(error, ssl.SSLEOFError)
        if self._access.tls and is_tls_error:
            return LinkError(self._access.tls.explain(error))
        if isinstance(error, TimeoutError):
            return LinkError("it does not answer")
        return HungUp()

    def _take(self, data: bytes) -> None:
        if self._websocket:
            data = self._websocket.receive(data)
            self.ending = self._websocket.ending or self.ending
        self._unread += self.mender.receive(data)
