"""A script for MicroPython: it polls simulated devices in simulated time, and prints the outcome.

It supplies what a board must: the clock, the line, and the frames of the requests. Device 11 pads
a joined read with zeros, device 12 lacks its second register, and device 13 is dead.
"""

import binascii
import json
import struct

from pumpedge.bus.framing.ascii import AsciiExchange
from pumpedge.bus.framing.rtu import RtuExchange
from pumpedge.bus.framing.tcp import TcpExchange
from pumpedge.bus.health import DeviceHealth
from pumpedge.bus.polling.master import Master
from pumpedge.bus.polling.poller import Poller
from pumpedge.bus.readings.table import PointTable

REGISTERS = {
    1: {0: 957, 9: 0x10000 - 2},
    2: {0: 15, 9: 1},
    11: {0: 700, 1: 701, 2: 702, 99: 0},
    12: {0: 703},
}
PADDING_DEVICE = 11
ILLEGAL_ADDRESS = 2


def crc_of(content):
    crc = 0xFFFF
    for byte in content:
        crc ^= byte
        for _ in range(8):
            crc = (crc >> 1) ^ 0xA001 if crc & 1 else crc >> 1
    return struct.pack("<H", crc)


def has_good_crc(frame):
    return crc_of(frame[:-2]) == frame[-2:]


def frame_of(framing, content, transaction=b"\x00\x00"):
    if framing == "tcp":
        return transaction + struct.pack(">HH", 0, len(content)) + content
    if framing == "rtu":
        return content + crc_of(content)
    lrc = bytes([-sum(content) % 256])
    return b":" + binascii.hexlify(content + lrc).upper() + b"\r\n"


def content_of(framing, request):
    if framing == "tcp":
        return request[6:]
    if framing == "rtu":
        return request[:-2]
    return binascii.unhexlify(request[1:-4])


def make_exchange(framing, block):
    content = struct.pack(">BBHH", block.device, block.function, block.address, block.count)
    frame = frame_of(framing, content)
    if framing == "rtu":
        return RtuExchange(block, frame, has_good_crc)
    return TcpExchange(block, frame) if framing == "tcp" else AsciiExchange(block, frame)


def answer(request):
    device, function, address, count = struct.unpack(">BBHH", request)
    if device not in REGISTERS:
        return None

    words = [REGISTERS[device].get(address + offset) for offset in range(count)]
    if None in words:
        return bytes([device, function | 0x80, ILLEGAL_ADDRESS])
    if device == PADDING_DEVICE:
        words[1:] = [0] * (count - 1)
    return bytes([device, function, 2 * count]) + struct.pack(f">{count}H", *words)


class Board:
    """The clock, the line and the line's transport in one. Time passes only in a wait."""

    def __init__(self, framing):
        self.now = 0.0
        self.transport = None
        self._framing = framing
        self._incoming = b""

    def clock(self):
        return self.now

    def open(self):
        self.transport = self
        return self

    def close(self):
        self.transport = None

    def send(self, request):
        reply = answer(content_of(self._framing, request))
        if reply:
            self._incoming = frame_of(self._framing, reply, transaction=request[:2])

    def receive(self, seconds):
        data = self._incoming
        self._incoming = b""
        if not data:
            self.now += max(seconds, 0.001)
        return data


class NoSecondMaster:
    def is_present(self, now):
        return False

    def clear_at(self, device):
        return 0.0

    def overhear(self, data, now, reply_lost_at):
        pass

    def is_reply_ours(self, block, received, now):
        return True


def main():
    with open("settings.json") as file:
        settings = json.load(file)
    board = Board(settings["bus"]["main"]["framing"])

    def make_master(settings, name):
        return Master(
            settings, name, board, board.clock, make_exchange, lambda *_: NoSecondMaster()
        )

    def store_reply(block, data):
        block.store(data, board.now)

    table = PointTable(settings)
    poller = Poller(settings, table.points, board.clock, make_master, store_reply)
    health = DeviceHealth(table, lambda point, _since: poller.explain_unread(point))

    for beat in range(20):
        REGISTERS[11][99] = beat
        board.now += 1
        fresh_since = poller.poll(board.now + 1, lambda: True)
        readings = table.readings(fresh_since)
        health.update(fresh_since, poller.contended_buses())
    print(json.dumps({"readings": readings, "health": health.states}))


main()
