"""What a master other than the gateway asks of a bus, in one round."""

from itertools import groupby
from typing import NamedTuple

from pumpedge_sim.modbus.devices import READ_REQUEST, Devices
from pumpedge_sim.modbus.points import DevicePoint

ADDRESS_COUNT = 65536
PAGE_REGISTERS = 100  # The station's own master reads each such page of addresses in one block.
MARGIN_REGISTERS = 2  # It reads this many more on each side of the points.
SECOND_MASTER_OFFSET = 5000  # from the gateway's addresses to those that a second master reads
SECOND_MASTER_WRAP = 65000  # This leaves room for a whole point below the last address.


class MasterRequest(NamedTuple):
    device: int
    content: bytes  # without its framing


class _Page(NamedTuple):
    device: int
    function: int
    number: int


def _page_of(point: DevicePoint) -> _Page:
    return _Page(point.device_address.device, point.function, point.address // PAGE_REGISTERS)


def _points_in_order(devices: Devices, bus: str) -> list[DevicePoint]:
    points = []
    for device_address, points_of_device in devices.points.items():
        if device_address.bus == bus:
            points += points_of_device
    return sorted(points, key=lambda point: (_page_of(point), point.address, point.register_count))


def station_master_round(devices: Devices, bus: str) -> list[MasterRequest]:
    """Return the requests of a PLC, which reads every point inside larger blocks."""
    requests = []
    for page, grouped in groupby(_points_in_order(devices, bus), _page_of):
        points = list(grouped)
        first = min(point.address for point in points)
        end = max(point.address + point.register_count for point in points)

        first = max(first - MARGIN_REGISTERS, 0)
        end = min(end + MARGIN_REGISTERS, ADDRESS_COUNT)
        content = READ_REQUEST.pack(page.function, first, end - first)
        requests.append(MasterRequest(page.device, content))
    return requests


def second_master_round(devices: Devices, bus: str) -> list[MasterRequest]:
    """Return the requests of the worst second master, whose replies look like the gateway's.

    It asks the same devices for as many registers, from other addresses.
    """
    requests = []
    for point in _points_in_order(devices, bus):
        address = (point.address + SECOND_MASTER_OFFSET) % SECOND_MASTER_WRAP
        content = READ_REQUEST.pack(point.function, address, point.register_count)
        requests.append(MasterRequest(point.device_address.device, content))
    return requests
