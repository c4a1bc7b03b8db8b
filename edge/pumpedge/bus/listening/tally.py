"""A count of all that was heard on a line, to say why an input is missing. No I/O."""

from collections import Counter
from typing import NamedTuple

from pumpedge.bus.listening.findings import Asked, Cause, Finding, Unused
from pumpedge.bus.listening.habits import remember
from pumpedge.bus.listening.messages import Request, Span
from pumpedge.bus.readings.points import NEVER, BusPoint

MAX_SUBJECTS = 1024  # Beyond this many, the one that was heard longest ago is forgotten.

CAUSE_WORDS = {
    Cause.NO_REPLY: "a request got no reply that was understood",
    Cause.MAY_ANSWER_ANOTHER: "a reply could be a late one to another request of the same size",
    Cause.AFTER_UNKNOWN_BYTES: "a reply could be to a request that was not understood",
    Cause.OPENING: "a reply could be to a request from before the line was heard",
    Cause.MAY_BE_REQUEST: "a slow reply could also be the master's next request",
    Cause.OUT_OF_TURN: "a reply fitted no request just before it",
    Cause.ONE_TOO_MANY: "a reply was withdrawn, since its device then sent one too many",
    Cause.UNKNOWN_BYTES: "bytes were no frame",
    Cause.NOT_THE_PRESENT: "bytes came too fast, or too late, to be of the present",
}


class Subject(NamedTuple):
    """What a request is about. Function 23 is about two spans, and many functions about none."""

    device: int
    function: int
    span: Span | None = None
    is_written: bool = False

    def holds(self, point: BusPoint) -> bool:
        span = self.span
        if span is None or span.device != point.device or span.table != point.table:
            return False
        return span.address <= point.address and point.end <= span.address + span.quantity


def subjects_of(request: Request) -> list[Subject]:
    subjects = []
    if request.write:
        span = request.write.span
        subjects.append(Subject(request.device, request.function, span, is_written=True))
    if request.read:
        subjects.append(Subject(request.device, request.function, request.read))
    return subjects or [Subject(request.device, request.function)]


class Tally:
    """`subjects` has all that the master asks about, each with why its last reply was not used.

    `counts` has how often each cause was found, and `byte_counts` how many bytes it cost.
    """

    def __init__(self) -> None:
        self.subjects: dict[Subject, Cause | None] = {}
        self.counts: Counter[Cause] = Counter()
        self.byte_counts: Counter[Cause] = Counter()
        self.frame_at = NEVER  # when a frame was last understood
        self.dropped_at = NEVER  # when bytes were last found not to be the present

    def add(self, finding: Finding) -> None:
        if isinstance(finding, Unused):
            self._add_unused(finding)
            return

        self.frame_at = max(self.frame_at, finding.heard_at)
        for subject in subjects_of(finding.request):
            cause = self.subjects.get(subject) if isinstance(finding, Asked) else None
            remember(self.subjects, subject, cause, MAX_SUBJECTS)

    def _add_unused(self, unused: Unused) -> None:
        self.counts[unused.cause] += 1
        self.byte_counts[unused.cause] += unused.byte_count
        if unused.cause is Cause.NOT_THE_PRESENT:
            self.dropped_at = unused.heard_at
        elif unused.byte_count == 0:
            self.frame_at = max(self.frame_at, unused.heard_at)

        for subject in subjects_of(unused.request) if unused.request else ():
            if subject in self.subjects:
                self.subjects[subject] = unused.cause

    def last_cause(self, point: BusPoint) -> Cause | None:
        """Return why the last reply that had a point was not used, if it was not."""
        subjects = self.subjects_holding(point)
        return self.subjects[subjects[-1]] if subjects else None

    def subjects_holding(self, point: BusPoint) -> list[Subject]:
        """Return the subjects that have all of a point's registers, the latest last."""
        return [subject for subject in self.subjects if subject.holds(point)]
