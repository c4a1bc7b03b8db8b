"""A master on Linux: the logic of `polling`, with a real line, a real clock and pymodbus."""

import time
from typing import TYPE_CHECKING

from pumpedge.bus.framing.requests import make_exchange
from pumpedge.bus.polling.master import Master
from pumpedge.bus.transport.line import Line
from pumpedge.station.settings import Settings

if TYPE_CHECKING:
    from pumpedge.bus.listening.second_master import SecondMasterDetector


def make_master(settings: Settings, bus_name: str) -> Master:
    """Return the master of a polled bus. Its line is opened at the first use."""
    line = Line(settings["bus"][bus_name])
    return Master(settings, bus_name, line, time.monotonic, make_exchange, _make_detector)


def _make_detector(framing: str, late_seconds: float) -> "SecondMasterDetector":
    # A line that carries only the expected replies never loads this code.
    from pumpedge.bus.listening.second_master import SecondMasterDetector

    return SecondMasterDetector(framing, late_seconds)
