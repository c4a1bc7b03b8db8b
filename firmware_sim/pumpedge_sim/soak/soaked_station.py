"""One station as it goes through its plan, and what the judge must know of it afterwards.

Times are in seconds since 1970, by the real clock.
"""

import json
import threading
import time
from typing import NamedTuple

from pumpedge_sim.faults import FaultKind
from pumpedge_sim.rig import Rig
from pumpedge_sim.soak.judge import TimeSpan
from pumpedge_sim.soak.plan import RECOVERY_SECONDS, Episode, is_harmless
from pumpedge_sim.subscriber import RecordIdentity, identity_of

CLEAR_SECONDS = 1.5  # between the recovery from one episode and the next
EXCUSED_BEFORE_SECONDS = 0.5  # A poll that began this long before a fault may have met it.
NEAR_BEFORE_SECONDS = 1  # A moment is near a fault from this long before its start.

_DESTROY_RECORDS = (FaultKind.DAMAGED_JOURNAL, FaultKind.CUT_LOG)


class PastFault(NamedTuple):
    kind: FaultKind
    start: float
    end: float


class CommittedRecord(NamedTuple):
    made_at: float  # whatever the gateway's clock said
    payload: str


def _pause_until(moment: float, stop: threading.Event) -> None:
    if stop.wait(max(0.0, moment - time.time())):
        raise InterruptedError


class SoakedStation:
    """A rig, with the history of its faults and of every record that its journal has held."""

    def __init__(self, rig: Rig) -> None:
        self.rig = rig
        self.history: list[PastFault] = []
        self.committed: dict[RecordIdentity, CommittedRecord] = {}
        self.destroyed: set[RecordIdentity] = set()  # with the part of the journal that held them
        self._boot_times: dict[str, float] = {}  # by the boot's id
        self._note_boot()

    def go_through(self, plan: list[Episode], stop: threading.Event) -> None:
        """Inflict each episode in turn. Raises InterruptedError once `stop` is set."""
        for episode in plan:
            started = time.time()
            at_risk = self._begin(episode)
            recovered_at = self._end(episode, started, stop)
            _pause_until(recovered_at + CLEAR_SECONDS, stop)
            if at_risk:
                self.destroyed |= at_risk - self.read_journal()

    def read_journal(self) -> set[RecordIdentity]:
        """Add the journal's records to `committed`, and return the identities of those it holds."""
        held = set()
        for payload in self.rig.gateway.committed().values():
            record = json.loads(payload)
            identity = identity_of(record)
            made_at = self._boot_times[record["boot"]] + record["uptime"]
            self.committed[identity] = CommittedRecord(made_at, payload)
            held.add(identity)
        return held

    def excused_spans(self) -> list[TimeSpan]:
        """Return the times at which a fault excuses records that are not `good`."""
        return [
            TimeSpan(fault.start - EXCUSED_BEFORE_SECONDS, fault.end + RECOVERY_SECONDS)
            for fault in self.history
            if not is_harmless(fault.kind)
        ]

    def faults_near(self, moment: float, seconds: float) -> set[FaultKind]:
        """Return the kinds of fault that held at a moment, or within `seconds` before it."""
        return {
            fault.kind
            for fault in self.history
            if fault.start - NEAR_BEFORE_SECONDS <= moment <= fault.end + seconds
        }

    def _begin(self, episode: Episode) -> set[RecordIdentity]:
        """Inject an episode's faults, and return the records that they may destroy."""
        at_risk: set[RecordIdentity] = set()
        for planned in episode:
            fault = planned.fault
            if fault.kind in _DESTROY_RECORDS:
                self.rig.gateway.kill()  # It must commit nothing after this reading.
                at_risk = self.read_journal()
            self.rig.inject(fault.kind, fault.target)
        return at_risk

    def _end(self, episode: Episode, started: float, stop: threading.Event) -> float:
        """Clear each of an episode's faults at its time, and return when `good` is due again."""
        recovered_at = started
        for planned in sorted(episode, key=lambda planned: planned.seconds):
            fault = planned.fault
            _pause_until(started + planned.seconds, stop)
            self.rig.clear(fault.kind, fault.target)
            self._note_boot()

            ended = time.time()
            self.history.append(PastFault(fault.kind, started, ended))
            recovery_seconds = 0.0 if is_harmless(fault.kind) else RECOVERY_SECONDS
            recovered_at = max(recovered_at, ended + recovery_seconds)
        return recovered_at

    def _note_boot(self) -> None:
        gateway = self.rig.gateway
        self._boot_times[gateway.boot] = gateway.true_boot_time()
