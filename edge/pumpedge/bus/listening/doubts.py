"""What else a reply could answer, besides the request just before it. No I/O.

There are two kinds of doubt: a request that was heard and may still be answered, and a request
that may have been made without being understood. Only time lifts either.

Of a request that was not understood, nothing is sure. It is taken to be a look-alike of any read,
unless two things speak against that. First, the unknown bytes show no trace of one. Second, either
the master is known to make no such look-alike, or the bytes are plainly something else.
"""

from dataclasses import dataclass, field
from functools import partial

from pumpedge.bus.listening.habits import Habits
from pumpedge.bus.listening.messages import Reply, Request, Shape
from pumpedge.bus.listening.remains import Remains
from pumpedge.bus.readings.points import NEVER

MAX_DOUBTS = 256  # of each kind. With more, every reply is unsure.


@dataclass
class _UnheardRequest:
    until: float
    device: int | None  # None stands for any.
    remains: Remains | None
    traces: dict[Shape, bool] = field(default_factory=dict)  # since the search is slow


class Doubts:
    """Each doubt lasts `until` a monotonic time."""

    def __init__(self, habits: Habits) -> None:
        self._habits = habits
        self._owed: dict[Request, float] = {}
        self._unheard: list[_UnheardRequest] = []
        self._overwhelmed_until = NEVER

    def add_owed(self, request: Request, until: float) -> None:
        """Take note of a request that may still be answered."""
        if len(self._owed) < MAX_DOUBTS:
            self._owed[request] = max(until, self._owed.get(request, NEVER))
        else:
            self._overwhelmed_until = max(until, self._overwhelmed_until)

    def add_unheard(
        self, until: float, device: int | None = None, remains: Remains | None = None
    ) -> None:
        """Take note that a request may have been missed, perhaps one to a certain `device`."""
        if len(self._unheard) < MAX_DOUBTS:
            self._unheard.append(_UnheardRequest(until, device, remains))
        else:
            self._overwhelmed_until = max(until, self._overwhelmed_until)

    def expire(self, now: float) -> None:
        if self._owed:
            self._owed = {request: until for request, until in self._owed.items() if until >= now}
        if self._unheard:
            self._unheard = [unheard for unheard in self._unheard if unheard.until >= now]

    def is_owed(self, reply: Reply) -> bool:
        """Return whether a reply fits any request that may still be answered."""
        return any(reply.fits(request) for request in self._owed)

    def owed_until(self, asked: Request, reply: Reply) -> float:
        """Return until when a request other than `asked` may get this reply, or NEVER."""
        others = (request for request in self._owed if request != asked and reply.fits(request))
        return max((self._owed[request] for request in others), default=NEVER)

    def may_answer_unheard(self, asked: Request, now: float) -> bool:
        """Return whether a reply that fits a read could be to a request that was missed."""
        if now <= self._overwhelmed_until:
            return True

        suspects = [unheard for unheard in self._unheard if unheard.device in (None, asked.device)]
        if not suspects:
            return False
        is_unexplained = any(not (item.remains and item.remains.is_explained) for item in suspects)
        if is_unexplained and not self._habits.has_no_look_alike(asked, now):
            return True
        return any(self._shows_trace(unheard, asked, now) for unheard in suspects)

    def _shows_trace(self, unheard: _UnheardRequest, asked: Request, now: float) -> bool:
        if unheard.remains is None:
            return False
        if asked.shape not in unheard.traces:
            is_known = partial(self._habits.is_known, asked.function, now=now)
            unheard.traces[asked.shape] = unheard.remains.shows_look_alike(asked, is_known)
        return unheard.traces[asked.shape]
