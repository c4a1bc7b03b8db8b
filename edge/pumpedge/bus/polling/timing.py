"""How long bytes and silences take on a serial line."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pumpedge.station.settings import Bus

# The silence between RTU frames (Modbus over serial line 1.02, section 2.5.1.1)
FRAME_GAP_CHARACTERS = 3.5
SHORTEST_FRAME_GAP_SECONDS = 0.00175


def character_seconds(bus: "Bus") -> float:
    """Return the time that one byte takes on a serial line."""
    start_bits = 1
    parity_bits = 0 if bus["parity"] == "N" else 1
    bits = start_bits + bus["data_bits"] + parity_bits + bus["stop_bits"]
    return bits / bus["baud"]


def frame_gap_seconds(bus: "Bus") -> float:
    """Return the silence that must lie between two frames on a serial line."""
    return max(FRAME_GAP_CHARACTERS * character_seconds(bus), SHORTEST_FRAME_GAP_SECONDS)


def request_gap_seconds(bus: "Bus") -> float:
    """Return the silence that the master leaves before each request, on any kind of bus."""
    if bus["port"]:
        return max(bus["gap_seconds"], frame_gap_seconds(bus))
    return bus["gap_seconds"]
