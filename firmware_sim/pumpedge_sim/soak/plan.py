"""Which faults a station meets in the soak, drawn from a seed.

A plan is a list of episodes. In each, one fault spoils the measuring, beside one on the link and
one on the clock, the disk or a sensor's noise. Every kind is drawn once before any is drawn again.
The same seed must go on giving the same plan, so the order of the draws matters.
"""

import random
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from pumpedge_sim.faults import Fault, FaultKind, Site
from pumpedge_sim.soak import stations
from pumpedge_sim.soak.stations import BusKind

FAULT_SECONDS = (0.3, 2.0)  # the least and the most
RECOVERY_SECONDS = 6.0  # After a harmful fault, `good` is due within the bus's longest wait.
KILLS_PER_LONE_KILL = 4  # The others come in the middle of other faults.

# These must outlast the judge's own tolerance, or a guard that is gone would not show.
_LONG_FAULTS = {FaultKind.FROZEN, FaultKind.STUCK}
LONG_FAULT_SECONDS = 6.0

# These must cost no good time, and nor must any fault of the link.
_HARMLESS = {
    FaultKind.NOISE,
    FaultKind.RIPPLE,
    FaultKind.CONTROLLER_OFF,
    FaultKind.WRONG_CONTACT,  # It is over sooner than a start would be.
    FaultKind.FUNCTION_23,
    FaultKind.PUSHED,
    FaultKind.BROADCASTS,
    FaultKind.GREETING,
    FaultKind.DISK_FULL,
    FaultKind.READ_ONLY,
    FaultKind.CLOCK_1970,
    FaultKind.CLOCK_AHEAD,
    FaultKind.CLOCK_BEHIND,
}

# A wrong word order or address is a mistake at commissioning, which `probe` is for. Kills are
# planned apart, and so is a restored card, which needs longer than an episode to have any effect.
_NEVER_DRAWN = {FaultKind.WORD_ORDER, FaultKind.SHIFTED, FaultKind.KILL, FaultKind.RESTORED}
# For as long as an episode lasts, these look exactly like a pump that has stopped.
_NEVER_DRAWN |= {FaultKind.READS_ZERO, FaultKind.IN_HERTZ}
# A master does not take to this in the middle of a run. If it did, its first readings would pass.
_NEVER_DRAWN |= {FaultKind.CHANNELS}

# The faults that only some kinds of bus can have.
_ONLY_ON = {
    FaultKind.SECOND_MASTER: [BusKind.POLLING],
    FaultKind.GARBLED: [BusKind.LISTENING],
    FaultKind.FUNCTION_23: [BusKind.LISTENING],
    FaultKind.PUSHED: [BusKind.LISTENING],
    FaultKind.BROADCASTS: [BusKind.LISTENING],
    FaultKind.KEPT_TRAFFIC: [BusKind.LISTENING],
    FaultKind.GREETING: [BusKind.NETWORK],
    FaultKind.DEAF_AT_FIRST: [BusKind.NETWORK],
    FaultKind.ONE_CLIENT: [BusKind.NETWORK],
    FaultKind.SLOW_LOOKUP: [BusKind.NETWORK],
    FaultKind.SLOW_GATEWAY: [BusKind.NETWORK],
    # What a listener's master is sent cannot be asked for in another way.
    FaultKind.PADDED: [BusKind.POLLING, BusKind.NETWORK],
}

# The targets to draw from. None stands for a fault's default.
Targets = Sequence[str | None]

_SPEED_DEVICES = [str(device) for device in stations.SPEED_DEVICES]
_TARGETS_BY_SITE: dict[Site, Targets] = {
    Site.DEVICE: [
        None,
        str(stations.STAGES_DEVICE),
        str(stations.CONTACTS_DEVICE),
        *_SPEED_DEVICES,
    ],
    Site.SENSOR: [
        stations.JUMP_GUARDED_STAGE,
        stations.CURRENT_LOOP_STAGE,
        stations.PLAIN_SPEED,
        stations.GUARDED_SPEED,
    ],
    Site.LINE: [None],
    Site.LINK: [None],
    Site.GATEWAY: [None],
}
# Each of these goes only to an input that has the guard for it.
_TARGETS_BY_KIND: dict[FaultKind, Targets] = {
    FaultKind.FROZEN: _SPEED_DEVICES,
    FaultKind.ZEROED: [str(stations.STAGES_DEVICE), *_SPEED_DEVICES],
    FaultKind.PADDED: _SPEED_DEVICES,
    FaultKind.STUCK: [stations.JUMP_GUARDED_STAGE],
    FaultKind.JUMP: [stations.JUMP_GUARDED_STAGE],
    FaultKind.RIPPLE: [stations.JUMP_GUARDED_STAGE],
    FaultKind.OPEN_LOOP: [stations.CURRENT_LOOP_STAGE],
    FaultKind.LOOP_LOW: [stations.CURRENT_LOOP_STAGE],
    FaultKind.LOOP_HIGH: [stations.CURRENT_LOOP_STAGE],
    FaultKind.NOT_VALID: [stations.GUARDED_SPEED],
    FaultKind.RESCALED: [stations.GUARDED_SPEED],
    FaultKind.NOISE: [None],
    FaultKind.BACKWARDS: [stations.IDLE_SPEED],
    FaultKind.CONTROLLER_OFF: [stations.IDLE_SPEED],
    FaultKind.STATUS_WORD: [stations.LONE_CONTACT],
    FaultKind.WRONG_CONTACT: [stations.IDLE_CONTACT],
    FaultKind.FALSE_FLOW: [stations.IDLE_METER],
}


class PlannedFault(NamedTuple):
    fault: Fault
    seconds: float


Episode = list[PlannedFault]  # They all begin together.


def is_harmless(kind: FaultKind) -> bool:
    """Return whether the records must stay `good` all through a fault of this kind."""
    return kind in _HARMLESS or kind.traits.site is Site.LINK


def plan_episodes(
    bus_kind: BusKind,
    faults: int,
    kills: int,
    chance: random.Random,
    only: Collection[FaultKind] = (),
) -> list[Episode]:
    """Return one station's plan, with this many faults and kills. `only` limits the kinds."""
    kinds = [kind for kind in FaultKind if _can_be_drawn(kind, bus_kind)]
    if only:
        kinds = [kind for kind in kinds if kind in only]

    episodes = _draw_episodes(kinds, faults, chance)
    _add_kills(episodes, kills, chance)
    chance.shuffle(episodes)
    return episodes


def _can_be_drawn(kind: FaultKind, bus_kind: BusKind) -> bool:
    if kind in _ONLY_ON:
        return bus_kind in _ONLY_ON[kind]
    return kind not in _NEVER_DRAWN


def _draw_episodes(kinds: list[FaultKind], faults: int, chance: random.Random) -> list[Episode]:
    harmful = [kind for kind in kinds if not is_harmless(kind)]
    on_link = [kind for kind in kinds if kind.traits.site is Site.LINK]
    other_harmless = [kind for kind in kinds if kind in _HARMLESS]
    decks = [_deal_for_ever(deck, chance) for deck in (harmful, on_link, other_harmless) if deck]

    episodes: list[Episode] = []
    faults_left = faults
    while decks and faults_left > 0:
        episode = [next(deck) for deck in decks[:faults_left]]
        episodes.append(episode)
        faults_left -= len(episode)
    return episodes


def _deal_for_ever(kinds: list[FaultKind], chance: random.Random) -> Iterator[PlannedFault]:
    """Yield a fault of each kind in a random order, and then do so again."""
    while True:
        for kind in chance.sample(kinds, len(kinds)):
            is_long = kind in _LONG_FAULTS
            seconds = LONG_FAULT_SECONDS if is_long else chance.uniform(*FAULT_SECONDS)
            targets = _TARGETS_BY_KIND.get(kind, _TARGETS_BY_SITE[kind.traits.site])
            yield PlannedFault(Fault(kind, chance.choice(targets)), seconds)


def _add_kills(episodes: list[Episode], kills: int, chance: random.Random) -> None:
    kill = PlannedFault(Fault(FaultKind.KILL), seconds=0.0)
    for number in range(kills):
        without_restart = [episode for episode in episodes if not _restarts_agent(episode)]
        if number % KILLS_PER_LONE_KILL == 0 or not without_restart:
            episodes.append([kill])
        else:
            chance.choice(without_restart).append(kill)


def _restarts_agent(episode: Episode) -> bool:
    return any(planned.fault.kind.traits.restarts_agent for planned in episode)
