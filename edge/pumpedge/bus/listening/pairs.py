"""Which of another master's replies surely answer which request. No I/O.

A reply does not name its registers. It counts only if it fits the request just before it, with
nothing lost between them, and if no unanswered request could have a late reply that looks the same.
"""

from typing import NamedTuple

from pumpedge.bus.listening.traffic import Frame, Reply, Request, Shape

LATE_SECONDS = 3.0  # A reply is looked for this long after the master has given up on it.
SLOWEST_SECONDS = 10.0  # A reply that takes longer is one to a request that went unheard.


class Pair(NamedTuple):
    request: Request
    reply: Reply
    heard_at: float


class _Asked(NamedTuple):
    request: Request
    heard_at: float


class _LateReply(NamedTuple):
    """A reply that may still come."""

    until: float
    request: Request | None  # None if it could answer more than one


class PairMatcher:
    """Takes a line's frames in order, and pairs each sure reply with its request."""

    def __init__(self, late_seconds: float = LATE_SECONDS) -> None:
        self._late_seconds = late_seconds
        self._asked: _Asked | None = None  # the last frame, if that was a request
        self._late_replies: dict[Shape, _LateReply] = {}

    def interrupt(self) -> None:
        """Take note that bytes have been missed."""
        self._asked = None

    def take(self, frame: Frame) -> Pair | None:
        """Return the pair that a frame completes, if it is a sure one."""
        content = frame.content
        now = frame.heard_at
        asked = self._asked
        self._asked = None

        if isinstance(content, Request):
            if asked and not frame.follows_garble:  # Garbled bytes were its reply.
                self._expect_late_reply(asked.request.shape, asked.request, now)
            self._asked = _Asked(content, now)
            return None

        if frame.follows_garble:
            return None

        if asked and content.fits(asked.request) and now - asked.heard_at <= SLOWEST_SECONDS:
            shape = asked.request.shape
            late = self._late_replies.get(shape)
            if late is None or now > late.until or late.request == asked.request:
                return Pair(asked.request, content, now)
            self._late_replies[shape] = _LateReply(late.until, request=None)
            return None

        # Replies are out of step with requests.
        if asked:
            self._expect_late_reply(asked.request.shape, asked.request, now)
        if content.shape in self._late_replies:
            self._expect_late_reply(content.shape, None, now)
        return None

    def _expect_late_reply(self, shape: Shape, request: Request | None, now: float) -> None:
        self._late_replies = {
            other_shape: late
            for other_shape, late in self._late_replies.items()
            if late.until >= now
        }

        earlier = self._late_replies.get(shape)
        if earlier and earlier.request != request:
            request = None
        self._late_replies[shape] = _LateReply(now + self._late_seconds, request)
