"""Noticing another master on a polled line, and keeping clear of its replies. No I/O.

The detector is given every byte that is not simply our own reply. An RTU reply does not say whose
it is, so ours counts only while no other request to that device is unanswered.
"""

from typing import NamedTuple

from pumpedge.bus.blocks import Block
from pumpedge.bus.listening.traffic import FrameFinder, Reply, Request, Shape
from pumpedge.bus.readings.points import NEVER

MEMORY_SECONDS = 60  # A master counts as present for this long after its last sign.
PAUSE_SECONDS = 0.03  # An adapter can split a frame by this much.
STRAGGLER_SECONDS = 15  # A reply this long after a failed request may still be our own.
# It sets a wait after garbled bytes apart from that for any request, so that no reply ends it.
_DISTINCT_SECONDS = 1e-6


class _OwedReply(NamedTuple):
    device: int
    until: float


class SecondMasterDetector:
    """`late_seconds` is how long after a request its reply may still come."""

    def __init__(self, framing: str, late_seconds: float) -> None:
        self._frames = FrameFinder(framing)
        self._late_seconds = late_seconds
        self._request_heard_at = NEVER
        self._bytes_heard_at = NEVER
        self._owed_replies: list[_OwedReply] = []
        self._busy_until = NEVER  # Whoever was asked last may be about to answer.
        self._unasked_replies: dict[Shape, float] = {}  # when each came, with no request heard

    def is_present(self, now: float) -> bool:
        """Return whether there has lately been a sign of another master."""
        last_sign_at = max([self._request_heard_at, *self._unasked_replies.values()])
        return now - last_sign_at < MEMORY_SECONDS

    def clear_at(self, device: int | None) -> float:
        """Return the monotonic time from which the line is free, and `device` owes no reply."""
        frame_ends_at = NEVER if self._frames.is_at_rest else self._bytes_heard_at + PAUSE_SECONDS
        owed_until = [owed.until for owed in self._owed_replies if owed.device == device]
        return max(self._busy_until, frame_ends_at, *owed_until)

    def overhear(self, data: bytes, now: float, reply_lost_at: float) -> None:
        """Take bytes from between our exchanges.

        `reply_lost_at` is the time at which a reply to us last went astray.
        """
        is_master_known = now - self._request_heard_at < MEMORY_SECONDS
        may_be_ours = now - reply_lost_at < STRAGGLER_SECONDS

        for frame in self._frames.feed(data, now):
            was_asked_for = self._note_frame(frame.content, now)
            if not (was_asked_for or frame.follows_garble or is_master_known or may_be_ours):
                self._unasked_replies[frame.content.shape] = now
            if frame.follows_garble:
                self._note_garble(now)

        if data:
            self._bytes_heard_at = now
        if now - self._bytes_heard_at >= PAUSE_SECONDS:
            if not self._frames.is_at_rest:
                self._note_garble(self._bytes_heard_at)
            self._frames.forget()

    def is_reply_ours(self, block: Block, received: bytes, now: float) -> bool:
        """Take the bytes that followed our request. Return whether a reply there is surely ours."""
        our_request = Request(block.device, block.function, block.address, block.count)
        self._owed_replies.append(_OwedReply(block.device, now + self._late_seconds))
        self._frames.awaited = our_request

        look_alike_at = self._unasked_replies.get(our_request.shape, NEVER)
        is_sure = now - look_alike_at >= MEMORY_SECONDS
        is_noisy = False

        frames = list(self._frames.feed(received, now))
        frames += self._frames.feed(b"", now)
        for frame in frames:
            if frame.follows_garble:
                is_noisy = True
            if frame.content == our_request:  # It is an echo.
                continue
            self._note_frame(frame.content, now)
            if isinstance(frame.content, Request):
                is_sure = False

        self._bytes_heard_at = now
        return is_sure and not (is_noisy and self.is_present(now))

    def _note_frame(self, content: Request | Reply, now: float) -> bool:
        """Keep count of the replies owed. Return False for one that nobody was heard to ask for."""
        self._owed_replies = [owed for owed in self._owed_replies if owed.until > now]

        if isinstance(content, Request):
            self._request_heard_at = now
            self._busy_until = now + self._late_seconds
            self._owed_replies.append(_OwedReply(content.device, self._busy_until))
            return True

        for owed in self._owed_replies:
            if owed.device == content.device:
                self._owed_replies.remove(owed)
                if owed.until == self._busy_until:
                    self._busy_until = NEVER
                return True
        return False

    def _note_garble(self, now: float) -> None:
        if self.is_present(now):  # It may have been a request that the device understood.
            self._busy_until = now + self._late_seconds + _DISTINCT_SECONDS
