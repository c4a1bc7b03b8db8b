"""TRANSITIONAL: see `polling.timing` and `transport.serial_port`."""

from pumpedge.bus.polling.timing import character_seconds, frame_gap_seconds
from pumpedge.bus.transport.serial_port import open_port

__all__ = ["character_seconds", "frame_gap_seconds", "open_port"]
