"""Frames on a generated wire, which adds, drops, damages, splits and joins bytes."""

import random
import re
from collections import deque
from enum import Enum, auto
from typing import NamedTuple

from benchmarks.line_trial.conditions import Conditions

IDLE_BYTES = b"\x00\xff"
FRAME_GAP_CHARACTERS = 3.5
LONGEST_BURST = 12
LONGEST_FRAME = 513
CRC_POLYNOMIAL = 0xA001


def _crc_of_byte(byte: int) -> int:
    for _ in range(8):
        byte = (byte >> 1) ^ CRC_POLYNOMIAL if byte & 1 else byte >> 1
    return byte


_CRC_TABLE = [_crc_of_byte(byte) for byte in range(256)]
_ASCII_FRAME = re.compile(rb":((?:[0-9A-Fa-f]{2}){3,})\r\n")


def _crc(data: bytes) -> int:
    crc = 0xFFFF
    for byte in data:
        crc = (crc >> 8) ^ _CRC_TABLE[(crc ^ byte) & 0xFF]
    return crc


def frame_of(content: bytes, framing: str) -> bytes:
    if framing == "rtu":
        return content + _crc(content).to_bytes(2, "little")
    lrc = bytes([-sum(content) % 256])
    return b":" + (content + lrc).hex().upper().encode() + b"\r\n"


def content_of(frame: bytes, framing: str) -> bytes | None:
    """Return a frame's content, or None unless its checksum is good."""
    if framing == "rtu":
        return frame[:-2] if len(frame) > 2 and _crc(frame) == 0 else None

    match = _ASCII_FRAME.search(frame)
    decoded = bytes.fromhex(match[1].decode()) if match else b""
    return decoded[:-1] if decoded and sum(decoded) % 256 == 0 else None


class Damage(Enum):
    BIT_FLIPPED = auto()
    BYTES_CHANGED = auto()
    BYTES_DROPPED = auto()
    BYTES_ADDED = auto()
    NOISE_BEFORE = auto()
    NOISE_AFTER = auto()
    ALL_DROPPED = auto()
    BOTH_DROPPED = auto()  # The next frame goes too.
    END_DROPPED = auto()  # The start of the next frame goes too.


class Arrival(NamedTuple):
    at: float
    data: bytes


class Carried(NamedTuple):
    """`delivered` is what became of a frame. `arrives_at` is when the last of that is received."""

    delivered: bytes
    is_damaged: bool
    is_readable: bool  # It is whole, although bytes may have been added around it.
    ends_at: float
    arrives_at: float


class GeneratedWire:
    """`arrivals` are the chunks that the agent's adapter gives it, the earliest first."""

    def __init__(self, chance: random.Random, conditions: Conditions) -> None:
        self._chance = chance
        self._conditions = conditions
        self._still_to_drop = 0
        self._free_at = 0.0
        self._last_arrival_at = 0.0
        self.arrivals: deque[Arrival] = deque()

    def carry(self, frame: bytes, at: float, damage: Damage | None, is_heard: bool) -> Carried:
        """Send a frame as soon after `at` as the wire is free. The agent may not hear its own."""
        delivered = frame[self._still_to_drop :]
        self._still_to_drop = 0
        if damage and delivered:
            delivered = self._damage(delivered, damage)

        character_seconds = self._conditions.character_seconds
        data = self._draw_idle_bytes() + delivered + self._draw_idle_bytes()
        starts_at = max(at, self._free_at)
        ends_at = starts_at + max(len(data), len(frame)) * character_seconds
        self._free_at = ends_at + FRAME_GAP_CHARACTERS * character_seconds

        if is_heard:
            self._deliver(data, starts_at)
        arrives_at = max(self._last_arrival_at, ends_at)
        return Carried(delivered, delivered != frame, frame in delivered, ends_at, arrives_at)

    def _draw_idle_bytes(self) -> bytes:
        chance = self._chance
        if chance.random() >= self._conditions.idle_share:
            return b""
        return bytes([chance.choice(IDLE_BYTES)]) * chance.choice((0, 1, 1, 1, 2, 9))

    def _damage(self, frame: bytes, damage: Damage) -> bytes:
        chance = self._chance
        place = chance.randrange(len(frame))
        size = chance.choice((1, 1, 2, chance.randint(1, LONGEST_BURST)))
        before = frame[:place]

        match damage:
            case Damage.BIT_FLIPPED:
                flipped = frame[place] ^ (1 << chance.randrange(8))
                return before + bytes([flipped]) + frame[place + 1 :]
            case Damage.BYTES_CHANGED:
                return (before + chance.randbytes(size) + frame[place + size :])[: len(frame)]
            case Damage.BYTES_DROPPED:
                return before + frame[place + size :]
            case Damage.BYTES_ADDED:
                return before + chance.randbytes(size) + frame[place:]
            case Damage.NOISE_BEFORE:
                return chance.randbytes(size) + frame
            case Damage.NOISE_AFTER:
                return frame + chance.randbytes(size)
            case Damage.ALL_DROPPED:
                return b""
            case Damage.BOTH_DROPPED:
                self._still_to_drop = LONGEST_FRAME
                return b""
            case Damage.END_DROPPED:
                self._still_to_drop = size
                return before

    def _deliver(self, data: bytes, starts_at: float) -> None:
        """Split the bytes. A piece that is held until the next is due comes joined to it."""
        chance = self._chance
        cuts = [chance.randint(0, len(data)) for _ in range(chance.choice((0, 0, 1, 2)))]

        start = 0
        for end in sorted({*cuts, len(data)} - {0}):
            due_at = starts_at + end * self._conditions.character_seconds
            piece = data[start:end]
            start = end
            if self.arrivals and due_at <= self.arrivals[-1].at:
                held = self.arrivals.pop()
                self.arrivals.append(Arrival(held.at, held.data + piece))
            else:
                at = due_at + chance.uniform(0, self._conditions.hold_seconds)
                self._last_arrival_at = max(at, self._last_arrival_at)
                self.arrivals.append(Arrival(self._last_arrival_at, piece))
