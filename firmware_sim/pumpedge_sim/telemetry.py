"""The link between a gateway and its broker: a TCP relay that can fail, and be slow."""

import contextlib
import math
import select
import socket
import threading
import time
from collections import deque
from enum import Enum, auto
from typing import NamedTuple

from pumpedge.text.addresses import Address
from pumpedge_sim.faults import FaultKind
from pumpedge_sim.loopback import HOST, free_port

SIZE_LIMIT_BYTES = 600
FAULT_CHECK_SECONDS = 0.02  # the longest that a thread waits before it looks at the faults
MAX_READ_BYTES = 65536
READS_PER_SECOND = 10  # A narrow link is read in small parts, so that its bytes trickle in.

_CLOSING_FAULTS = {FaultKind.REFUSED, FaultKind.HANG_UP}
_MQTT_CONNECT = 0x10  # a packet's first byte
_MQTT_5_PROTOCOL = b"MQTT\x05"  # the protocol's name and level
_CONNECT_HEADER_BYTES = 16  # within which those two come


class Direction(Enum):
    UP = auto()  # from the gateway to the broker
    DOWN = auto()


class _InTransit(NamedTuple):
    arrives_at: float
    data: bytes | None  # None stands for the sender's hanging up.


def _mqtt_packet_size(data: bytes) -> int | None:
    """Return the size of the MQTT packet that `data` starts with, once its header is all there.

    After the first byte, up to four give the size of the rest. Each holds seven bits of it, lowest
    first, and its top bit says that another follows.
    """
    size_of_rest = 0
    for position, byte in enumerate(data[1:5]):
        size_of_rest |= (byte & 0x7F) << (7 * position)
        if not byte & 0x80:
            size_of_header = position + 2
            return size_of_header + size_of_rest
    return None


def _is_mqtt_5_connect(packet: bytes) -> bool:
    return packet[0] == _MQTT_CONNECT and _MQTT_5_PROTOCOL in packet[:_CONNECT_HEADER_BYTES]


class Telemetry:
    """A relay to a broker, which a gateway reaches at `address`.

    `bytes_per_second` holds each way, and is shared by all connections. It and `round_trip`, in
    seconds, may be changed at any time.
    """

    def __init__(self, broker: Address) -> None:
        self.address = Address(HOST, free_port())
        self.bytes_per_second = math.inf
        self.round_trip = 0.0
        self.faults: set[FaultKind] = set()

        self.bytes_up = 0
        self.bytes_down = 0
        self.connections = 0
        self.latest_connection: socket.socket | None = None
        self._drops = 0  # A connection ends when this changes.
        self._closed = threading.Event()

        self._broker = broker
        self._busy_until = dict.fromkeys(Direction, 0.0)
        self._busy_lock = threading.Lock()
        self._listener: socket.socket | None = socket.create_server(self.address)
        self._thread = threading.Thread(target=self._accept_connections, daemon=True)
        self._thread.start()

    def inject(self, kind: FaultKind) -> None:
        self.faults.add(kind)
        if kind is FaultKind.DROPPED:
            self._drops += 1

    def clear(self, kind: FaultKind) -> None:
        self.faults.discard(kind)

    def close(self) -> None:
        self._closed.set()
        self._thread.join()

    def book_passage(self, size: int, direction: Direction) -> float:
        """Queue this many bytes behind all the others, and return when they will have arrived.

        The queue has no limit, as a cellular modem's seems to have none.
        """
        with self._busy_lock:
            start = max(self._busy_until[direction], time.monotonic())
            self._busy_until[direction] = start + size / self.bytes_per_second
            return self._busy_until[direction] + self.round_trip / 2

    def _accept_connections(self) -> None:
        while not self._closed.is_set():
            if FaultKind.REFUSED in self.faults:
                self._stop_listening()
                self._closed.wait(FAULT_CHECK_SECONDS)
            else:
                self._accept_if_called()
        self._stop_listening()

    def _accept_if_called(self) -> None:
        if self._listener is None:
            self._listener = socket.create_server(self.address)

        readable, _, _ = select.select([self._listener], [], [], FAULT_CHECK_SECONDS)
        if readable:
            self.connections += 1
            gateway, _ = self._listener.accept()
            self.latest_connection = gateway
            threading.Thread(target=self._relay, args=(gateway, self._drops), daemon=True).start()

    def _stop_listening(self) -> None:
        if self._listener is not None:
            self._listener.close()
        self._listener = None

    def _relay(self, gateway: socket.socket, drops_before: int) -> None:
        with (
            contextlib.suppress(OSError),
            gateway,
            socket.create_connection(self._broker) as broker,
        ):
            connection = _RelayedConnection(self, gateway, broker)
            while not self._must_hang_up(drops_before):
                connection.exchange()

    def _must_hang_up(self, drops_before: int) -> bool:
        if self._closed.is_set() or self._drops != drops_before:
            return True
        return not self.faults.isdisjoint(_CLOSING_FAULTS)


class _RelayedConnection:
    """One connection across the link. Its methods raise OSError once it has ended."""

    def __init__(self, link: Telemetry, gateway: socket.socket, broker: socket.socket) -> None:
        self._link = link
        self._gateway = gateway
        self._broker = broker
        self._open_ends = [gateway, broker]
        for end in self._open_ends:
            end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

        self._in_transit = {direction: deque[_InTransit]() for direction in Direction}
        self._partial_packet = b""  # from the gateway
        self._is_dead = False  # Once it has been silent, it carries nothing again.

    def exchange(self) -> None:
        """Wait a moment for bytes from either end, and hand over those that have arrived."""
        readable, _, _ = select.select(self._open_ends, [], [], self._seconds_to_wait())

        if FaultKind.SILENT in self._link.faults:
            self._is_dead = True
            for queue in self._in_transit.values():
                queue.clear()

        for end in readable:
            self._receive(end)

        for direction, queue in self._in_transit.items():
            while queue and queue[0].arrives_at <= time.monotonic():
                self._hand_over(queue.popleft().data, direction)

    def _seconds_to_wait(self) -> float:
        seconds = FAULT_CHECK_SECONDS
        for queue in self._in_transit.values():
            if queue:
                seconds = min(seconds, queue[0].arrives_at - time.monotonic())
        return max(seconds, 0.0)

    def _receive(self, end: socket.socket) -> None:
        most_bytes = min(MAX_READ_BYTES, self._link.bytes_per_second / READS_PER_SECOND)
        data = end.recv(int(most_bytes))
        has_hung_up = not data
        if has_hung_up:
            self._open_ends.remove(end)

        if self._is_dead:
            if has_hung_up and end is self._gateway:
                raise ConnectionError("the gateway has given up")
            return

        direction = Direction.UP if end is self._gateway else Direction.DOWN
        arrives_at = self._link.book_passage(len(data), direction)
        self._in_transit[direction].append(_InTransit(arrives_at, None if has_hung_up else data))

    def _hand_over(self, data: bytes | None, direction: Direction) -> None:
        if data is None:
            raise ConnectionError("one end has hung up")

        if direction is Direction.UP:
            self._send_whole_packets(data)
            self._link.bytes_up += len(data)
        else:
            self._gateway.sendall(data)
            self._link.bytes_down += len(data)

    def _send_whole_packets(self, data: bytes) -> None:
        """Send the broker each packet that is complete, unless a fault makes it hang up."""
        faults = self._link.faults
        self._partial_packet += data
        while True:
            size = _mqtt_packet_size(self._partial_packet)
            if size is None or size > len(self._partial_packet):
                return

            packet = self._partial_packet[:size]
            if FaultKind.SIZE_LIMIT in faults and size > SIZE_LIMIT_BYTES:
                raise ConnectionError("the packet is over the broker's limit")
            if FaultKind.NO_MQTT_5 in faults and _is_mqtt_5_connect(packet):
                raise ConnectionError("the broker does not speak MQTT 5")

            self._broker.sendall(packet)
            self._partial_packet = self._partial_packet[size:]
