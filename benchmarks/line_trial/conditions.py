"""What one generated line is like."""

import random
from dataclasses import dataclass
from enum import Enum, auto

TIMEOUT_SECONDS = 0.3  # as the agent is told
BITS_PER_BYTE = 11


class Routine(Enum):
    """How a master chooses its requests."""

    ONE_READ_EACH = auto()  # It reads one block of each of eight devices, once a second.
    LOOK_ALIKES = auto()  # It reads eight single registers of one device, once a second.
    CYCLE = auto()  # It repeats a cycle of any functions, and now and then asks something else.
    NONE = auto()  # Any request may follow any other.


@dataclass(frozen=True)
class Conditions:
    """The shares are of all exchanges."""

    framing: str
    baud: int
    routine: Routine
    damaged_share: float
    late_share: float
    silent_share: float
    refused_share: float
    idle_share: float  # of frames, that have 00 or FF before them or after them
    hold_seconds: float  # the longest that the adapter keeps a byte

    @property
    def character_seconds(self) -> float:
        return BITS_PER_BYTE / self.baud


def draw_conditions(
    seed: int,
    damaged_share: float | None = None,
    unanswered_share: float | None = None,
    routine: Routine | None = None,
) -> Conditions:
    """Return a seed's conditions. Whatever is None is drawn too."""
    chance = random.Random(seed)
    drawn_damage = chance.choice((0, 0.002, 0.01, 0.03, 0.1))
    drawn_unanswered = chance.choice((0, 0.002, 0.01, 0.03, 0.1))
    drawn_routine = chance.choice((*Routine, Routine.CYCLE, Routine.CYCLE))

    if unanswered_share is None:
        unanswered_share = drawn_unanswered
    return Conditions(
        framing=chance.choice(("rtu", "rtu", "rtu", "ascii")),
        baud=chance.choice((9600, 19200, 19200, 115200)),
        routine=routine or drawn_routine,
        damaged_share=drawn_damage if damaged_share is None else damaged_share,
        late_share=0.7 * unanswered_share,
        silent_share=0.3 * unanswered_share,
        refused_share=chance.choice((0, 0.02)),
        idle_share=chance.choice((0, 0.1, 1)),
        hold_seconds=chance.choice((0, 0.002, 0.016, 0.04)),
    )
