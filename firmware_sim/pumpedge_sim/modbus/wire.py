"""What a bus carries back for the bytes sent on it, and when: pacing, and the faults of a line.

A wire does no I/O. It is told the time in seconds, and returns bytes with their times of arrival.
"""

import math
import random
from typing import NamedTuple

from pumpedge.bus.polling.timing import character_seconds
from pumpedge.station.settings import Settings
from pumpedge_sim.faults import FaultKind
from pumpedge_sim.modbus import manners
from pumpedge_sim.modbus.devices import Devices
from pumpedge_sim.modbus.framing import NO_TRANSACTION, DeviceFramer, FramedRequest
from pumpedge_sim.modbus.manners import ANSWER_HEADER_BYTES, BROADCAST, PlannedExchange
from pumpedge_sim.modbus.masters import MasterRequest, second_master_round, station_master_round

# The sizes of the faults that have these names.
DEAF_SECONDS = 0.02
DEAF_AT_FIRST_SECONDS = 1.5
SLOW_GATEWAY_SECONDS = 1.0
LATE_TIMEOUTS = (1.1, 2)  # the least and the most
SLOW_TIMEOUTS = 0.8
GARBLED_SHARE = 0.1
SECOND_MASTER_PAUSE_SECONDS = (0.02, 0.4)  # the least and the most, between its requests

TURNAROUND_SECONDS = 0.01  # before a device answers another master
SPLIT_SECONDS = 0.002  # between the two pieces of a frame that is overheard
FRAME_GAP_CHARACTERS = 3.5
IDLE_SECONDS = 0.05  # between looks at whether a second master has come
HIGHEST_DEVICE = 247
GREETING = b"\r\nMODEM READY\r\nID=0001\r\n"

_MANNERS = {
    FaultKind.FUNCTION_23: manners.by_function_23,
    FaultKind.PUSHED: manners.by_pushing,
    FaultKind.CHANNELS: manners.by_channels,
    FaultKind.BROADCASTS: manners.with_broadcast,
}


class Arrival(NamedTuple):
    at: float  # when the last of the bytes has arrived
    data: bytes


class Wire:
    """The gateway's view of one bus. On a listening bus, it hears the station's own master.

    With `paced`, bytes take the time that they would at the bus's baud rate. They always do on a
    listening bus, since the agent takes faster traffic for a backlog.
    """

    def __init__(
        self, devices: Devices, bus_name: str, settings: Settings, paced: bool, seed: int
    ) -> None:
        bus = settings["bus"][bus_name]
        self._devices = devices
        self._bus_name = bus_name
        self._framer = DeviceFramer(bus["framing"])
        self._timeout_seconds = bus["timeout_seconds"]
        self._is_listening = bus["mode"] == "listen"
        self._character_seconds = character_seconds(bus) if paced or self._is_listening else 0.0
        self._random = random.Random(seed)

        self._opened_at: float | None = None
        self._last_reply_at = -math.inf
        self._blocked_until = -math.inf

        # The other master is the station's own on a listening bus, and a fault on any other.
        self._round_seconds = settings["station"]["poll_seconds"]
        self._round_began_at = 0.0
        self._rest_of_round: list[MasterRequest] = []
        self._rest_of_turn: list[PlannedExchange] = []
        self._kept: list[Arrival] = []
        self.next_turn_at = 0.0

    def hear(self, data: bytes, now: float) -> list[Arrival]:
        """Take bytes from the gateway, and return what comes back."""
        self._devices.bytes_heard += len(data)
        if self._is_deaf_at_first(now):
            return []

        arrivals = []
        for request in self._framer.receive(data):
            if self._framer.is_rtu and self._devices.has(FaultKind.ECHO, request.device):
                arrivals.append(Arrival(now + self._seconds_for(request.frame), request.frame))
            answer = self._devices.answer(self._bus_name, request.device, request.content)
            if reply := self._reply(request, answer, now, to_other_master=False):
                arrivals.append(reply)
        return arrivals

    def overhear(self, now: float) -> list[Arrival]:
        """Return what comes unasked, such as an exchange. Call it again at `next_turn_at`."""
        if self._opened_at is None:
            self._opened_at = now
            if self._devices.has(FaultKind.GREETING, self._bus_name):
                return [Arrival(now, GREETING)]

        arrivals = self._next_exchange(now)
        if self._devices.has(FaultKind.KEPT_TRAFFIC, self._bus_name):
            self._kept += arrivals
            return []
        if not self._kept:
            return arrivals

        kept = sorted(self._kept, key=lambda arrival: arrival.at)
        self._kept = []
        return [Arrival(kept[-1].at, b"".join(arrival.data for arrival in kept)), *arrivals]

    def _next_exchange(self, now: float) -> list[Arrival]:
        if now < self.next_turn_at:
            return []

        if not (self._is_listening or self._devices.has(FaultKind.SECOND_MASTER, self._bus_name)):
            self.next_turn_at = now + IDLE_SECONDS
            return []

        if not self._rest_of_turn:
            if not self._rest_of_round:
                self._begin_round(now)
            if not self._rest_of_round:  # There is no device on this bus.
                self.next_turn_at = math.inf
                return []
            self._rest_of_turn = self._plan_turn(self._rest_of_round.pop(0))
        return self._take_turn(self._rest_of_turn.pop(0), now)

    def _is_deaf_at_first(self, now: float) -> bool:
        if not self._devices.has(FaultKind.DEAF_AT_FIRST, self._bus_name):
            return False
        return self._opened_at is None or now - self._opened_at < DEAF_AT_FIRST_SECONDS

    def _seconds_for(self, frame: bytes) -> float:
        return len(frame) * self._character_seconds

    def _begin_round(self, now: float) -> None:
        self._round_began_at = now
        if self._is_listening:
            self._rest_of_round = station_master_round(self._devices, self._bus_name)
        else:
            self._rest_of_round = second_master_round(self._devices, self._bus_name)

    def _plan_turn(self, asked: MasterRequest) -> list[PlannedExchange]:
        answer = self._devices.answer(self._bus_name, asked.device, asked.content, filled=True)
        read = PlannedExchange(asked.device, asked.content, answer)
        for kind, manner in _MANNERS.items():
            if self._devices.has(kind, self._bus_name):
                return manner(read)
        return [read]

    def _take_turn(self, planned: PlannedExchange, now: float) -> list[Arrival]:
        frame = self._framer.frame(planned.request, planned.device)
        request = FramedRequest(frame, planned.device, NO_TRANSACTION, planned.request)
        reply = self._reply(request, planned.answer, now + TURNAROUND_SECONDS, to_other_master=True)

        finished_at = now + self._timeout_seconds
        if reply:
            finished_at = min(reply.at, finished_at)
        elif planned.device == BROADCAST:
            finished_at = now + self._seconds_for(frame) + TURNAROUND_SECONDS
        self._plan_next_turn(finished_at)

        arrivals = self._as_overheard(Arrival(now + self._seconds_for(frame), frame))
        if reply:
            arrivals += self._as_overheard(reply)
        return arrivals

    def _plan_next_turn(self, finished_at: float) -> None:
        silence = FRAME_GAP_CHARACTERS * self._character_seconds + SPLIT_SECONDS
        self.next_turn_at = finished_at + silence

        if not self._is_listening:
            self.next_turn_at += self._random.uniform(*SECOND_MASTER_PAUSE_SECONDS)
        elif not self._rest_of_round and not self._rest_of_turn:
            next_round_at = self._round_began_at + self._round_seconds
            self.next_turn_at = max(self.next_turn_at, next_round_at)

    def _as_overheard(self, sent: Arrival) -> list[Arrival]:
        """Return a frame in two pieces, as a USB adapter may deliver it."""
        frame = sent.data
        is_line_bad = self._devices.has(FaultKind.GARBLED, self._bus_name)
        if is_line_bad and self._random.random() < GARBLED_SHARE:
            frame = self._garble(frame)

        cut = self._random.randrange(len(frame))
        rest_at = sent.at + SPLIT_SECONDS if self._is_listening else sent.at
        return [Arrival(sent.at, frame[:cut]), Arrival(rest_at, frame[cut:])]

    def _garble(self, frame: bytes) -> bytes:
        """Return a frame in which two bytes have become none, one or two others."""
        start = self._random.randrange(len(frame))
        replacement = self._random.randbytes(self._random.randrange(3))
        return frame[:start] + replacement + frame[start + 2 :]

    def _reply(
        self, request: FramedRequest, answer: bytes | None, now: float, to_other_master: bool
    ) -> Arrival | None:
        device = request.device
        if answer is None:
            return None
        if self._devices.has(FaultKind.DEAF, device) and now - self._last_reply_at < DEAF_SECONDS:
            return None

        frame = self._frame_answer(request, answer)
        frame = self._damage(frame, device)
        delay = self._delay_seconds(device)

        # One line carries one reply at a time, and a gateway serves its requests in turn.
        heard_at = now + self._seconds_for(request.frame)
        self._last_reply_at = max(heard_at, self._blocked_until) + delay + self._seconds_for(frame)
        if self._devices.has(FaultKind.SLOW_GATEWAY, device) or (to_other_master and delay == 0):
            self._blocked_until = self._last_reply_at
        return Arrival(self._last_reply_at, frame)

    def _frame_answer(self, request: FramedRequest, answer: bytes) -> bytes:
        sender = request.device
        if self._devices.has(FaultKind.WRONG_DEVICE, request.device):
            sender = request.device % HIGHEST_DEVICE + 1
            other_data = self._random.randbytes(len(answer) - ANSWER_HEADER_BYTES)
            answer = answer[:ANSWER_HEADER_BYTES] + other_data
        return self._framer.frame(answer, sender, request.transaction)

    def _damage(self, frame: bytes, device: int) -> bytes:
        """Return a reply's frame as the device's faults leave it."""
        # TCP would drop a damaged packet, and send it again.
        if self._devices.has(FaultKind.BAD_CRC, device) and not self._framer.is_tcp:
            flipped = bytearray(frame)
            position = self._random.randrange(len(frame))
            flipped[position] ^= 1 << self._random.randrange(8)
            frame = bytes(flipped)

        if self._devices.has(FaultKind.TRUNCATED, device):
            frame = frame[: self._random.randrange(1, len(frame) - 1)]

        if self._devices.has(FaultKind.STRAY, device) and self._framer.is_rtu:
            before = self._random.choice((b"\x00", b"\xff", self._random.randbytes(3)))
            after = self._random.choice((b"", b"\x00"))
            frame = before + frame + after
        return frame

    def _delay_seconds(self, device: int) -> float:
        delay = 0.0
        if self._devices.has(FaultKind.LATE, device):
            delay += self._random.uniform(*LATE_TIMEOUTS) * self._timeout_seconds
        if self._devices.has(FaultKind.SLOW, device):
            delay += SLOW_TIMEOUTS * self._timeout_seconds
        if self._devices.has(FaultKind.SLOW_GATEWAY, device):
            delay += SLOW_GATEWAY_SECONDS
        return delay
