"""How a device is named, and what the station file says of it."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pumpedge.station.settings import DeviceTable, Settings


def device_name(bus: str, device: int) -> str:
    """Return the name that users know a device by, such as `main/11`."""
    return f"{bus}/{device}"


def find_device_table(settings: "Settings", bus: str, device: int) -> "DeviceTable | None":
    """Return a device's `[[device]]` table. Most devices need none, and give None."""
    for table in settings["device"] or ():
        if table["bus"] == bus and table["id"] == device:
            return table
    return None
