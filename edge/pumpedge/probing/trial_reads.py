"""A probe's reads, each with the time that it took."""

import time

from pumpedge.bus.blocks import Block
from pumpedge.bus.errors import BusError, Contended
from pumpedge.bus.framing.requests import make_exchange
from pumpedge.bus.linux_master import make_master
from pumpedge.bus.polling.timing import character_seconds, frame_gap_seconds, request_gap_seconds
from pumpedge.station.settings import Bus, Settings

CONTENDED_TRIES = 6  # for a read whose reply cannot be told from another master's


class TrialReader:
    """Reads blocks on the named buses. `seconds` has the time of each block's last read."""

    def __init__(self, settings: Settings, bus_names: list[str]) -> None:
        self._buses = settings["bus"]
        self.masters = {name: make_master(settings, name) for name in bus_names}
        self.seconds: dict[Block, float] = {}

    def close(self) -> None:
        for master in self.masters.values():
            master.close()

    def try_read(self, block: Block) -> BusError | None:
        """Read a block into its points. Return the error, or None if there was none."""
        # Start from the time on the wire. It stands if the read fails, or is quicker.
        self.seconds[block] = _wire_seconds(block, self._buses[block.bus])

        for _ in range(CONTENDED_TRIES):
            try:
                self._read(block)
            except Contended:
                continue
            except BusError as error:
                return error
            return None
        return Contended()

    def _read(self, block: Block) -> None:
        master = self.masters[block.bus]
        master.open()
        started_at = max(time.monotonic(), master.free_at)
        data = master.read(block)

        now = time.monotonic()
        block.store(data, now)
        if not master.is_contended:  # A wait for another master is not the device's time.
            self.seconds[block] = max(self.seconds[block], now - started_at)


def _wire_seconds(block: Block, bus: Bus) -> float:
    """Return the least time that a block's request and reply take on its bus."""
    if not bus["port"]:
        return request_gap_seconds(bus)

    exchange = make_exchange(bus["framing"], block)
    characters = len(exchange.request(transaction=0)) + exchange.reply_size
    return characters * character_seconds(bus) + frame_gap_seconds(bus) + request_gap_seconds(bus)
