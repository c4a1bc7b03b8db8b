"""The Modbus devices of a station file: from their registers to the answers to requests."""

import struct
import threading
import time
from collections import Counter
from enum import Enum, IntEnum, auto

from pumpedge.bus.blocks import FUNCTIONS
from pumpedge.core.registers import BIT_TABLES
from pumpedge.station.settings import Settings
from pumpedge_sim.faults import Fault, FaultKind
from pumpedge_sim.modbus.points import DeviceAddress, DevicePoint, list_points
from pumpedge_sim.modbus.sensors import Sensors
from pumpedge_sim.plant.values import Plant, PlantValues

READ_REQUEST = struct.Struct(">BHH")  # the function, the first address and the count
MAX_BITS_READ = 2000
MAX_REGISTERS_READ = 125
EXCEPTION_BIT = 0x80  # which a refusal sets in the function's code
FILLER = 600  # in the registers that only another master reads; it is a likely speed

_BIT_FUNCTIONS = [FUNCTIONS[table] for table in BIT_TABLES]
_OTHER_WORD_ORDER = {"ABCD": "CDAB", "CDAB": "ABCD", "BADC": "DCBA", "DCBA": "BADC"}


class ExceptionCode(IntEnum):
    ILLEGAL_FUNCTION = 1
    ILLEGAL_ADDRESS = 2
    ILLEGAL_VALUE = 3
    DEVICE_FAILURE = 4
    BUSY = 6
    NO_ANSWER_FROM_TARGET = 11  # from a gateway to a serial line


class Unreadable(Enum):
    """Why a register cannot be read. Of several in one read, the first here decides the answer."""

    IGNORED = auto()  # The request gets no answer.
    REFUSED = auto()  # It gets ILLEGAL_ADDRESS.
    FAILED = auto()  # It gets DEVICE_FAILURE.


RegisterContent = int | Unreadable
RegisterBank = dict[int, RegisterContent]  # by address


def _worst_trouble(contents: list[RegisterContent]) -> Unreadable | None:
    for trouble in Unreadable:
        if trouble in contents:
            return trouble
    return None


def _combine(first: RegisterContent, second: RegisterContent) -> RegisterContent:
    """Return the content of a register that two points share, each with a bit of its own."""
    if isinstance(first, int) and isinstance(second, int):
        return first | second

    trouble = _worst_trouble([first, second])
    assert trouble
    return trouble


def _refusal(function: int, code: ExceptionCode) -> bytes:
    return bytes((function | EXCEPTION_BIT, code))


def _pack_bits(words: list[int]) -> bytes:
    bits = 0
    for position, word in enumerate(words):
        if word:
            bits |= 1 << position
    return bits.to_bytes((len(words) + 7) // 8, "little")


class Devices:
    """All devices on all buses. `plant` and `faults` may be changed at any time.

    The plant's time runs at `speed` times the real time.
    """

    def __init__(self, settings: Settings, plant: Plant, speed: float = 1.0, seed: int = 0) -> None:
        self.plant = plant
        self.faults: set[Fault] = set()
        self.requests: Counter[tuple[int, int]] = Counter()  # by device and function
        self.bytes_heard = 0

        points = list_points(settings)
        self.points: dict[DeviceAddress, list[DevicePoint]] = {}
        for point in points:
            self.points.setdefault(point.device_address, []).append(point)

        self._sensors = Sensors(points, self.faults, seed)
        self._speed = speed
        self._plant_started_at = time.monotonic()
        self._plant_lock = threading.Lock()  # Each line is served by a thread of its own.
        self._last_banks: dict[tuple[DeviceAddress, int], RegisterBank] = {}  # by function too

    def restart_plant(self) -> None:
        self._plant_started_at = time.monotonic()

    def has(self, kind: FaultKind, target: int | str) -> bool:
        """Return whether a fault of this kind strikes a device, or a bus, at present."""
        if not self.faults:
            return False
        return Fault(kind) in self.faults or Fault(kind, str(target)) in self.faults

    def answer(self, bus: str, device: int, request: bytes, filled: bool = False) -> bytes | None:
        """Return the reply to a request, both without their framing, or None if there is none.

        With `filled`, a register that belongs to no point holds FILLER, and is not refused.
        """
        function = request[0]
        self.requests[device, function] += 1

        device_address = DeviceAddress(bus, device)
        if device_address not in self.points or self.has(FaultKind.DEAD, device):
            return None
        if function not in FUNCTIONS.values():
            return _refusal(function, ExceptionCode.ILLEGAL_FUNCTION)
        if self.has(FaultKind.BUSY, device):
            return _refusal(function, ExceptionCode.BUSY)
        if self.has(FaultKind.SLOW_GATEWAY, device):
            return _refusal(function, ExceptionCode.NO_ANSWER_FROM_TARGET)
        if len(request) != READ_REQUEST.size:
            return _refusal(function, ExceptionCode.ILLEGAL_VALUE)

        _, first, count = READ_REQUEST.unpack(request)
        most = MAX_BITS_READ if function in _BIT_FUNCTIONS else MAX_REGISTERS_READ
        if not 1 <= count <= most:
            return _refusal(function, ExceptionCode.ILLEGAL_VALUE)
        return self._answer_read(device_address, function, range(first, first + count), filled)

    def _answer_read(
        self, device_address: DeviceAddress, function: int, addresses: range, filled: bool
    ) -> bytes | None:
        bank = self._bank(device_address, function)
        unused = FILLER if filled else Unreadable.REFUSED
        contents = [bank.get(address, unused) for address in addresses]

        match _worst_trouble(contents):
            case Unreadable.IGNORED:
                return None
            case Unreadable.REFUSED:
                return _refusal(function, ExceptionCode.ILLEGAL_ADDRESS)
            case Unreadable.FAILED:
                return _refusal(function, ExceptionCode.DEVICE_FAILURE)

        words = [content for content in contents if isinstance(content, int)]
        if self.has(FaultKind.PADDED, device_address.device):
            words = self._pad_after_first_point(device_address, addresses.start, words)

        if function in _BIT_FUNCTIONS:
            data = _pack_bits(words)
        else:
            data = struct.pack(f">{len(words)}H", *words)
        if self.has(FaultKind.SHORT, device_address.device):
            data = data[:-2]
        return bytes((function, len(data))) + data

    def _pad_after_first_point(
        self, device_address: DeviceAddress, first: int, words: list[int]
    ) -> list[int]:
        """Return the words of a read that begins at `first`, with zeros after its first point."""
        points = self.points[device_address]
        counts = [point.register_count for point in points if point.address == first]
        kept = words[: max(counts, default=1)]
        return kept + [0] * (len(words) - len(kept))

    def _bank(self, device_address: DeviceAddress, function: int) -> RegisterBank:
        """Return what a device holds in the table that this function reads."""
        device = device_address.device
        key = (device_address, function)
        if self.has(FaultKind.FROZEN, device) and key in self._last_banks:
            return self._last_banks[key]

        bank = self._measure_bank(device_address, function)
        self._last_banks[key] = bank
        if self.has(FaultKind.ZEROED, device):
            return dict.fromkeys(bank, 0)
        if self.has(FaultKind.FILLED, device):
            return dict.fromkeys(bank, 0xFFFF)
        return bank

    def _measure_bank(self, device_address: DeviceAddress, function: int) -> RegisterBank:
        with self._plant_lock:
            values = self.plant((time.monotonic() - self._plant_started_at) * self._speed)
        shift = 1 if self.has(FaultKind.SHIFTED, device_address.device) else 0

        bank: RegisterBank = {}
        for point in self.points[device_address]:
            if point.function != function:
                continue
            for address, content in enumerate(self._contents(point, values), point.address + shift):
                bank[address] = _combine(bank.get(address, 0), content)
        return bank

    def _contents(self, point: DevicePoint, values: PlantValues) -> list[RegisterContent]:
        """Return the content of each of a point's registers."""
        order = point.registers["order"]
        if self.has(FaultKind.WORD_ORDER, point.device_address.device):
            order = _OTHER_WORD_ORDER[order]
        data = self._sensors.encode(point, values, order)

        count = point.register_count
        if self._sensors.is_silent(point):
            return [Unreadable.IGNORED] * count
        if self._sensors.has(FaultKind.REGISTER_REFUSED, point):
            return [Unreadable.REFUSED] * count
        if data is None:
            return [Unreadable.FAILED] * count
        return list(struct.unpack(f">{count}H", data))
