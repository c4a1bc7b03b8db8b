"""The link between a gateway and its broker: a TCP relay that can fail, and be slow."""

import contextlib
import select
import socket
import struct
import threading
import time
from collections import deque

from pumpedge.text.addresses import Address
from pumpedge_sim.loopback import HOST, free_port

SIZE_LIMIT = 600
_CLOSING = {"refused", "hang_up"}
_TCP_INFO = struct.Struct("=136xII")  # tcpi_segs_out and tcpi_segs_in


def _packet_size(data: bytes) -> int | None:
    """The size of the MQTT packet at the start of `data`, once its header is all there."""
    size = 0
    for i, byte in enumerate(data[1:5]):
        size |= (byte & 0x7F) << 7 * i
        if byte < 0x80:
            return size + i + 2
    return None


class Telemetry:
    """`faults` holds kinds from `faults.LINK`."""

    def __init__(self, broker: Address) -> None:
        self.address = Address(HOST, free_port())
        self.faults: set[str] = set()
        self.bytes_up = self.bytes_down = self.connections = 0
        self.bytes_per_second = float("inf")  # each way, shared by all connections
        self.round_trip = 0.0
        self._free_at = {True: 0.0, False: 0.0}  # towards the broker, and from it
        self._lock = threading.Lock()
        self._broker = broker
        self._drops = 0
        self._closed = threading.Event()
        self._listener: socket.socket | None = socket.create_server(self.address)
        self._thread = threading.Thread(target=self._accept, daemon=True)
        self._thread.start()

    def drop(self) -> None:
        self._drops += 1

    def segments(self) -> int:
        """The TCP segments, both ways, of the gateway's latest connection. Linux only."""
        info = self.latest_connection.getsockopt(
            socket.IPPROTO_TCP, socket.TCP_INFO, _TCP_INFO.size
        )
        return sum(_TCP_INFO.unpack(info))

    def close(self) -> None:
        self._closed.set()
        self._thread.join()

    def _accept(self) -> None:
        while not self._closed.is_set():
            if "refused" in self.faults:
                self._stop_listening()
                self._closed.wait(0.02)
                continue
            self._listener = self._listener or socket.create_server(self.address)
            if select.select([self._listener], [], [], 0.02)[0]:
                self.connections += 1
                gateway = self._listener.accept()[0]
                self.latest_connection: socket.socket = gateway
                threading.Thread(target=self._relay, args=(gateway,), daemon=True).start()
        self._stop_listening()

    def _stop_listening(self) -> None:
        if self._listener:
            self._listener.close()
        self._listener = None

    def _arrival(self, size: int, upward: bool) -> float:
        """Its buffers have no limit, as a cellular modem's seem to have none."""
        with self._lock:
            start = max(self._free_at[upward], time.monotonic())
            self._free_at[upward] = start + size / self.bytes_per_second
            return self._free_at[upward] + self.round_trip / 2

    def _relay(self, gateway: socket.socket) -> None:
        drops, dead, unsent = self._drops, False, b""
        queues: dict[bool, deque[tuple[float, bytes]]] = {True: deque(), False: deque()}
        with (
            contextlib.suppress(OSError),
            gateway,
            socket.create_connection(self._broker) as broker,
        ):
            ends = [gateway, broker]
            for end in ends:
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while not (self._closed.is_set() or drops != self._drops or self.faults & _CLOSING):
                due = [queue[0][0] - time.monotonic() for queue in queues.values() if queue]
                ready = select.select(ends, [], [], max(0.0, min([0.02, *due])))[0]
                dead = dead or "silent" in self.faults
                for end in ready:
                    if not (data := end.recv(int(min(65536, self.bytes_per_second / 10)))):
                        ends.remove(end)
                    if dead and not data and end is gateway:
                        return
                    if not dead:
                        queues[end is gateway].append(
                            (self._arrival(len(data), end is gateway), data)
                        )
                for upward, queue in queues.items():
                    while queue and queue[0][0] <= time.monotonic() and not dead:
                        if not (data := queue.popleft()[1]):
                            return
                        if upward:
                            unsent = self._forward(unsent + data, broker)
                            self.bytes_up += len(data)
                        else:
                            gateway.sendall(data)
                            self.bytes_down += len(data)
                    if dead:
                        queue.clear()

    def _forward(self, unsent: bytes, broker: socket.socket) -> bytes:
        """Whole packets only. Returns the rest."""
        while (size := _packet_size(unsent)) and size <= len(unsent):
            if size > SIZE_LIMIT and "size_limit" in self.faults:
                raise ConnectionError("over the limit")
            if unsent[0] == 0x10 and b"MQTT\5" in unsent[:16] and "no_mqtt_5" in self.faults:
                raise ConnectionError("an older broker")
            broker.sendall(unsent[:size])
            unsent = unsent[size:]
        return unsent
