"""Frames for the tests of listening, and a line on which they are overheard in simulated time."""

import struct

from pumpedge.bus.listening.findings import Pair, Unused
from pumpedge.bus.listening.hearing import Hearing
from pumpedge.bus.listening.overheard_points import OverheardPoints
from pumpedge.bus.readings.table import PointTable
from support import framed, settings

PROMPT = 0.02  # between a frame and the next
TIMEOUT = 0.3  # after which the master gives up
DOUBT = 3.1  # by when a doubt is over


def ask(address, count=1, device=1, function=3):
    return framed(struct.pack(">BBHH", device, function, address, count).hex())


def answer(*words, device=1, function=3):
    return framed(struct.pack(f">BBB{len(words)}H", device, function, 2 * len(words), *words).hex())


def write_one(address, word, device=1):
    return ask(address, word, device, function=6)


def write_many(address, *words, device=1):
    """The request of function 16, and its confirmation."""
    start = struct.pack(">BBHH", device, 16, address, len(words))
    data = struct.pack(f">B{len(words)}H", 2 * len(words), *words)
    return framed((start + data).hex()), framed(start.hex())


def read_and_write(address, count, written_address, word, device=1):
    content = struct.pack(">BBHHHHBH", device, 23, address, count, written_address, 1, 2, word)
    return framed(content.hex())


def damaged(frame, place=-1):
    changed = bytearray(frame)
    changed[place] ^= 0x55
    return bytes(changed)


class Overheard:
    """A listener's logic on S5A. By default its line has been open and quiet for a while."""

    def __init__(self, quiet=5, bytewise=False, station=None, **bus):
        station = station or settings(bus={"mode": "listen"} | bus)
        self.now = 0.0
        self.findings = []
        self.table = PointTable(station)
        self._max_age = station["bus"]["main"]["max_age_seconds"]
        self.points = OverheardPoints(station, "main", self.table.points)
        self._hearing = Hearing(station, "main", opened_at=0)
        self._bytewise = bytewise
        self.play(quiet)

    def play(self, *events):
        """Bytes come after a prompt pause, and a number is a silence of so many seconds."""
        for event in events:
            if isinstance(event, bytes):
                self.now += PROMPT
                pieces = [bytes([byte]) for byte in event] if self._bytewise else [event]
                for piece in pieces:
                    self.look(piece)
                continue

            ends_at = self.now + event
            while self.now < ends_at:
                self.now = min(self.now + 0.1, ends_at)
                self.look(b"")
        return self

    def look(self, data):
        for finding in self._hearing.hear(data, self.now):
            self.findings.append(finding)
            self.points.take(finding)

    def _settled(self, kind):
        """All findings of a kind since this was last asked, after the line has gone quiet."""
        self.play(0.7)
        findings = [finding for finding in self.findings if isinstance(finding, kind)]
        self.findings = []
        return findings

    def reads(self):
        """The address and the first word of each sure read."""
        pairs = [pair for pair in self._settled(Pair) if pair.reply.data]
        return [(pair.request.read.address, int.from_bytes(pair.reply.data[:2])) for pair in pairs]

    def causes(self):
        return [unused.cause for unused in self._settled(Unused)]

    def speed(self):
        """The reading of the first unit, which is register 0 of device 11."""
        self.play(0.4)
        return self.table.readings({"main": self.now - self._max_age})[2]
