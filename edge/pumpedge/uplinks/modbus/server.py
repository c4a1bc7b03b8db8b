"""A read-only Modbus TCP server for the latest record.

It cannot apply a write, and it bounds its clients. pymodbus's server offers neither, and would
bring an event loop into the agent.
"""

import logging
import select
import socket
import threading
import time

from pumpedge.journal.journal import Journal
from pumpedge.messages.interpretation import stale_after
from pumpedge.mqtt.state import ConnectionState, StateCode, StateReporter
from pumpedge.station.settings import ModbusServerTable, Settings
from pumpedge.text.addresses import Address
from pumpedge.uplinks.modbus.register_map import encode_registers
from pumpedge.uplinks.modbus.replies import NotModbus, RequestStream

RETRY_SECONDS = 2.5
IDLE_SECONDS = 0.5  # between looks at whether to stop
TURN_SECONDS = 0.005  # between rounds, so that no client can starve the polling thread
MAX_CLIENTS = 8
MAX_RECEIVED_BYTES = 512  # from one client in one round


class ModbusServer(StateReporter):
    name = "modbus_server"

    def __init__(self, table: ModbusServerTable, settings: Settings, journal: Journal) -> None:
        self._address = Address(table["host"], table["port"])
        self._journal = journal
        self._unit_ids = [unit["id"] for unit in settings["unit"]]
        self._stale_after_seconds = stale_after(
            settings["station"]["poll_seconds"], settings["record"]["max_interval_seconds"]
        )
        self._stopping = threading.Event()
        self._clients: dict[socket.socket, RequestStream] = {}  # the longest idle first

    def run(self) -> None:
        family = socket.AF_INET6 if ":" in self._address.host else socket.AF_INET
        while not self._stopping.is_set():
            try:
                with socket.create_server(self._address, family=family) as listener:
                    self._serve(listener)
            except OSError as error:
                detail = f"{self._address}: {error.strerror}"
                self.report_state(ConnectionState(StateCode.CANNOT_LISTEN, detail))
                self._stopping.wait(RETRY_SECONDS)
            finally:
                self.close()

    def wake(self) -> None:
        """Do nothing, since the server looks at the latest record only when it is asked."""

    def stop(self) -> None:
        self._stopping.set()

    def close(self) -> None:
        for client in list(self._clients):
            self._drop(client)

    def _serve(self, listener: socket.socket) -> None:
        self.report_state(ConnectionState(StateCode.LISTENING, str(self._address)), logging.INFO)
        listener.setblocking(False)
        while not self._stopping.wait(TURN_SECONDS):
            readable, _, _ = select.select([listener, *self._clients], [], [], IDLE_SECONDS)
            for client in readable:
                if client is not listener:
                    self._answer(client)
            if listener in readable:
                self._accept(listener)

    def _accept(self, listener: socket.socket) -> None:
        try:
            client, _ = listener.accept()
        except (BlockingIOError, ConnectionError):
            return

        if len(self._clients) == MAX_CLIENTS:  # A master that rebooted leaves a dead connection.
            longest_idle = next(iter(self._clients))
            self._drop(longest_idle)
        client.setblocking(False)
        self._clients[client] = RequestStream(self._read_registers)

    def _answer(self, client: socket.socket) -> None:
        """Answer what a client has sent. Drop it if it has gone, or does not keep to Modbus."""
        requests = self._clients.pop(client)
        self._clients[client] = requests  # Putting it back makes it the least idle.
        try:
            received = client.recv(MAX_RECEIVED_BYTES)
            if received:
                # This fails at once if the client does not read its replies.
                client.sendall(requests.answer(received))
            else:
                self._drop(client)
        except (OSError, NotModbus):
            self._drop(client)

    def _drop(self, client: socket.socket) -> None:
        self._clients.pop(client, None)
        client.close()

    def _read_registers(self) -> bytes:
        """Return the latest record, not the latest poll, so no count steps back after a kill."""
        latest = self._journal.latest
        if latest is None:
            return encode_registers(self._journal.previous, self._unit_ids, None, is_current=False)

        age_seconds = time.monotonic() - latest.made_at
        is_current = age_seconds <= self._stale_after_seconds
        return encode_registers(latest.record, self._unit_ids, age_seconds, is_current=is_current)
