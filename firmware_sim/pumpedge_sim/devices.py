"""The Modbus devices of a station file: from their registers to answers to requests."""

import struct
import threading
import time
from collections import Counter

from pumpedge.bus.plan import FUNCTIONS
from pumpedge.core.registers import TYPES
from pumpedge.station.settings import Settings
from pumpedge_sim.faults import Fault
from pumpedge_sim.plant.values import Plant
from pumpedge_sim.sensors import Sensors

ILLEGAL_FUNCTION, ILLEGAL_ADDRESS, ILLEGAL_VALUE, DEVICE_FAILURE, BUSY = 1, 2, 3, 4, 6
NO_TARGET = 11
FILLER = 0x0258  # in the registers that only another master reads: a likely speed
_OTHER_WORD_ORDER = {"ABCD": "CDAB", "CDAB": "ABCD", "BADC": "DCBA", "DCBA": "BADC"}
_FAILED, _REFUSED, _IGNORED = -1, -2, -3  # in place of a register's value


class Devices:
    """All devices on all buses. `plant` and `faults` may be changed at any time."""

    def __init__(self, settings: Settings, plant: Plant, speed: float = 1.0, seed: int = 0) -> None:
        self.plant = plant
        self.faults: set[Fault] = set()
        self.requests: Counter[tuple[int, int]] = Counter()  # by device and function
        self.bytes_heard = 0
        self._sensors = Sensors(settings, self.faults, seed)
        self.inputs = self._sensors.inputs
        self._speed = speed
        self._started = time.monotonic()
        self._last: dict[tuple[str, int, int], dict[int, int]] = {}
        self._lock = threading.Lock()

    def restart_plant(self) -> None:
        self._started = time.monotonic()

    def has(self, kind: str, target: int | str) -> bool:
        faults = self.faults
        return bool(faults) and (Fault(kind) in faults or Fault(kind, str(target)) in faults)

    def _registers(self, bus: str, device: int, function: int) -> dict[int, int]:
        if self.has("frozen", device) and (bus, device, function) in self._last:
            return self._last[bus, device, function]
        with self._lock:
            values = self.plant((time.monotonic() - self._started) * self._speed)
        registers: dict[int, int] = {}
        for name, source in self.inputs[bus, device]:
            if FUNCTIONS[source["table"]] != function:
                continue
            order = source["order"]
            if self.has("word_order", device):
                order = _OTHER_WORD_ORDER[order]
            data = self._sensors.registers(name, source, values, order)
            for i in range(TYPES[source["type"]][1]):
                address = source["address"] + i + self.has("shifted", device)
                word = _FAILED if data is None else int.from_bytes(data[2 * i : 2 * i + 2], "big")
                for kind, code in (("register_refused", _REFUSED), ("register_ignored", _IGNORED)):
                    word = code if self._sensors.has(kind, name) else word
                shared = registers.get(address, 0)  # Several bits can share one register.
                registers[address] = min(word, shared) if min(word, shared) < 0 else word | shared
        self._last[bus, device, function] = registers
        return dict.fromkeys(registers, 0) if self.has("zeroed", device) else registers

    def answer(self, bus: str, device: int, request: bytes, filled: bool = False) -> bytes | None:
        """The reply to a request, both without their framing. None if there is none.

        With `filled`, a register that is no input holds FILLER, and is not refused.
        """
        function = request[0]
        self.requests[device, function] += 1
        if (bus, device) not in self.inputs or self.has("dead", device):
            return None

        def refusal(code: int) -> bytes:
            return bytes((function | 0x80, code))

        if function not in FUNCTIONS.values():
            return refusal(ILLEGAL_FUNCTION)
        if self.has("busy", device) or self.has("slow_gateway", device):
            return refusal(BUSY if self.has("busy", device) else NO_TARGET)
        address, count = struct.unpack(">HH", request[1:]) if len(request) == 5 else (0, 0)
        if not 1 <= count <= (2000 if function <= 2 else 125):
            return refusal(ILLEGAL_VALUE)
        registers = self._registers(bus, device, function)
        words = [registers.get(address + i, FILLER if filled else _REFUSED) for i in range(count)]
        if (worst := min(words)) < 0:
            codes = {_REFUSED: ILLEGAL_ADDRESS, _FAILED: DEVICE_FAILURE}
            return refusal(codes[worst]) if worst in codes else None
        if self.has("padded", device):
            sizes = [
                TYPES[s["type"]][1] for _, s in self.inputs[bus, device] if s["address"] == address
            ]
            words = [word * (i < max(sizes, default=1)) for i, word in enumerate(words)]
        if function <= 2:
            bits = sum(bool(word) << i for i, word in enumerate(words))
            data = bits.to_bytes((count + 7) // 8, "little")
        else:
            data = struct.pack(f">{count}H", *words)
        if self.has("short", device):
            data = data[:-2]
        return bytes((function, len(data))) + data
