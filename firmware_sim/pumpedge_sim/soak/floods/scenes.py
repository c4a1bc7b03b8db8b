"""Placing surges among the faults of a plan, from a seed of their own.

Most surges get a scene that is staged for them: something holds up the records on their way, and
something else strikes the gateway, each during some part of the surge. The others meet one of the
plan's own episodes, which is too short to hide a flood but may be of any kind.

Times are in seconds from the start of a scene.
"""

import random
from collections.abc import Iterator, Sequence
from enum import Enum, auto
from typing import NamedTuple, TypeVar

from pumpedge_sim.faults import Fault, FaultKind, ScheduledFault
from pumpedge_sim.soak import stations
from pumpedge_sim.soak.floods.water import Shape
from pumpedge_sim.soak.plan import Episode

T = TypeVar("T")

SURGE_START_SECONDS = 2.0
SURGES_PER_BORROWED_EPISODE = 3
LATEST_EPISODE_SECONDS = 11.0  # at which a borrowed episode begins
FLAP_PERIOD_SECONDS = 4.0
FLAP_DOWN_SECONDS = 1.5


class CentrePart(Enum):
    BROKER = auto()
    COLLECTOR = auto()


class Outage(NamedTuple):
    part: CentrePart
    start: float
    end: float


class Scene(NamedTuple):
    """What one station goes through before it is next left to recover."""

    faults: Sequence[ScheduledFault] = ()
    outages: Sequence[Outage] = ()
    surge: Shape | None = None


class _Timing(NamedTuple):
    """The earliest and the latest at which something starts, and at which it ends."""

    starts: tuple[float, float]
    ends: tuple[float, float]


_TIMINGS = (
    _Timing(starts=(0, 1), ends=(18, 19)),  # until the flood has passed, and its news is late
    _Timing(starts=(0, 3), ends=(5, 8)),  # as the water rises
    _Timing(starts=(3, 5), ends=(7, 10)),  # at its crest
    _Timing(starts=(7, 10), ends=(14, 17)),  # as it falls
)
_SHAPES = (Shape.PLAIN, Shape.PLAIN, Shape.PLAIN, Shape.TWIN, Shape.SPIKE, Shape.SWELL)


class _Flapping(NamedTuple):
    kind: FaultKind


_Holdup = FaultKind | _Flapping | CentrePart | None
_HOLDUPS: Sequence[_Holdup] = (
    None,
    FaultKind.REFUSED,
    FaultKind.SILENT,
    _Flapping(FaultKind.REFUSED),
    CentrePart.BROKER,
    CentrePart.COLLECTOR,
)
_AT_THE_GATEWAY = (
    None,
    Fault(FaultKind.KILL),
    Fault(FaultKind.REBOOT),
    Fault(FaultKind.REBOOT_NO_CLOCK),
    Fault(FaultKind.RESTORED),
    Fault(FaultKind.CLOCK_1970),
    Fault(FaultKind.CLOCK_AHEAD),
    Fault(FaultKind.CLOCK_BEHIND),
    Fault(FaultKind.DISK_FULL),
    Fault(FaultKind.DEAD, str(stations.STAGES_DEVICE)),
    Fault(FaultKind.STUCK, stations.JUMP_GUARDED_STAGE),
)


def plan_scenes(
    plans: Sequence[list[Episode]], surges: int, chance: random.Random, *, may_stage: bool = True
) -> list[list[Scene]]:
    """Return each station's episodes as scenes, with this many surges dealt out among them.

    Without `may_stage`, the surges bring no faults of their own.
    """
    director = _Director(chance, may_stage)
    scenes = []
    for index, episodes in enumerate(plans):
        its_surges = len(range(index, surges, len(plans)))
        scenes.append(director.add_surges(episodes, its_surges))
    return scenes


def _scheduled(episode: Episode, start: float = 0.0) -> list[ScheduledFault]:
    return [ScheduledFault(planned.fault, start, start + planned.seconds) for planned in episode]


def _deal_for_ever(deck: Sequence[T], chance: random.Random) -> Iterator[T]:
    while True:
        yield from chance.sample(deck, len(deck))


def _flaps(kind: FaultKind, start: float, end: float) -> Iterator[ScheduledFault]:
    while start < end:
        yield ScheduledFault(Fault(kind), start, start + FLAP_DOWN_SECONDS)
        start += FLAP_PERIOD_SECONDS


class _Director:
    """Draws for all stations from the same decks, so that a few surges meet many kinds of fault."""

    def __init__(self, chance: random.Random, may_stage: bool) -> None:
        self._chance = chance
        self._may_stage = may_stage
        self._surges_placed = 0
        self._shapes = _deal_for_ever(_SHAPES, chance)
        self._holdups = _deal_for_ever(_HOLDUPS, chance)
        self._gateway_faults = _deal_for_ever(_AT_THE_GATEWAY, chance)

    def add_surges(self, episodes: list[Episode], surges: int) -> list[Scene]:
        """Return one station's scenes, with the surges spread evenly."""
        spare_episodes = list(episodes)
        with_surges = [self._scene_with_surge(spare_episodes) for _ in range(surges)]

        scenes = [Scene(_scheduled(episode)) for episode in spare_episodes]
        for number, scene in enumerate(with_surges):
            episodes_before = len(spare_episodes) * number // surges
            scenes.insert(episodes_before + number, scene)
        return scenes

    def _scene_with_surge(self, spare_episodes: list[Episode]) -> Scene:
        shape = next(self._shapes)
        self._surges_placed += 1
        is_turn_to_borrow = self._surges_placed % SURGES_PER_BORROWED_EPISODE == 0
        if self._may_stage and not (is_turn_to_borrow and spare_episodes):
            return self._stage(shape)

        episode = spare_episodes.pop() if spare_episodes else []
        start = self._chance.uniform(0, LATEST_EPISODE_SECONDS)
        return Scene(_scheduled(episode, start), surge=shape)

    def _stage(self, shape: Shape) -> Scene:
        faults: list[ScheduledFault] = []
        outages = []

        holdup = next(self._holdups)
        if isinstance(holdup, CentrePart):
            outages.append(Outage(holdup, *self._draw_times()))
        elif isinstance(holdup, _Flapping):
            faults += _flaps(holdup.kind, *self._draw_times())
        elif holdup is not None:
            faults.append(ScheduledFault(Fault(holdup), *self._draw_times()))

        gateway_fault = next(self._gateway_faults)
        if gateway_fault is not None:
            faults.append(ScheduledFault(gateway_fault, *self._draw_times()))
        return Scene(faults, outages, shape)

    def _draw_times(self) -> tuple[float, float]:
        timing = self._chance.choice(_TIMINGS)
        return self._chance.uniform(*timing.starts), self._chance.uniform(*timing.ends)
