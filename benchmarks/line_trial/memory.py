"""What the generated devices hold in their registers and bits."""

import random
import struct

from benchmarks.line_trial.requests import Place

CHANGE_SECONDS = 0.7  # All values change this often.
PERIOD = 509  # Addresses this far apart hold the same value. It is prime, so look-alikes seldom do.
ZERO_SHARE = 0.25  # A stopped pump's 0 is the likeliest value to be taken for something else.
POOLS = 16


class Memory:
    def __init__(self, chance: random.Random) -> None:
        self._pools = [
            [0 if chance.random() < ZERO_SHARE else chance.getrandbits(16) for _ in range(PERIOD)]
            for _ in range(POOLS)
        ]
        self._shifts: dict[tuple[int, str], int] = {}

    def _shift(self, place: Place) -> int:
        """Return what sets a table of a device apart from the others."""
        return self._shifts.setdefault((place.device, place.table), 37 * len(self._shifts))

    def read(self, place: Place, now: float) -> bytes:
        """Return the data of the reply to a read."""
        changes = int(now / CHANGE_SECONDS)
        pool = self._pools[changes % POOLS]
        first = place.address + self._shift(place) + changes // POOLS
        words = [pool[address % PERIOD] for address in range(first, first + place.quantity)]

        if place.table in ("holding", "input"):
            return struct.pack(f">{len(words)}H", *words)
        bits = sum((word & 1) << offset for offset, word in enumerate(words))
        return bits.to_bytes((len(words) + 7) // 8, "little")
