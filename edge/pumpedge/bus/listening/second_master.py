"""Noticing another master on a polled line, and keeping clear of its replies. No I/O.

The detector is given every byte that is not simply our own reply. An RTU reply does not say whose
it is, so ours counts only while no other request to that device is unanswered.

Bytes that read both as a request and as a reply are no sign of a master, since a reply and an idle
byte can make them. While a master is present they may be its request, and are waited out as one.
"""

from collections.abc import Iterable
from typing import NamedTuple

from pumpedge.bus.blocks import Block
from pumpedge.bus.framing.rtu import REQUEST_SIZE
from pumpedge.bus.listening.frames import Frame, UnknownBytes, make_frame_finder
from pumpedge.bus.listening.layouts import PUBLIC_FUNCTIONS
from pumpedge.bus.listening.messages import Reply, Request, Shape, request_for
from pumpedge.bus.readings.points import NEVER

MEMORY_SECONDS = 60  # A master counts as present for this long after its last sign.
PAUSE_SECONDS = 0.03  # An adapter can split a frame by this much.
STRAGGLER_SECONDS = 15  # A reply this long after a failed request may still be our own.


class _OwedReply(NamedTuple):
    device: int
    until: float


def _is_short_reply_to(request: Request, frame: Frame) -> bool:
    """Return whether a frame fits a request, and could be another only with the 00 after it."""
    return frame.reply is not None and frame.reply.fits(request) and frame.size < REQUEST_SIZE


def _may_get_reply(heard: Frame | UnknownBytes) -> bool:
    if isinstance(heard, UnknownBytes):
        return True
    return heard.request is not None and not heard.request.is_broadcast


class SecondMasterDetector:
    """`late_seconds` is how long after a request its reply may still come."""

    def __init__(self, framing: str, late_seconds: float) -> None:
        self._frames = make_frame_finder(framing, character_seconds=0)
        self._late_seconds = late_seconds
        self._request_heard_at = NEVER
        self._bytes_heard_at = NEVER
        self._follows_unknown = False  # Unknown bytes have come since the last frame or pause.
        self._owed_replies: list[_OwedReply] = []
        self._last_owed: _OwedReply | None = None  # Whoever was asked last may be about to answer.
        self._unknown_until = NEVER  # Until then, a frame that was not understood may be answered.
        self._unasked_replies: dict[Shape, float] = {}  # when each came, with no request heard
        self._echoed: set[Request] = set()  # our requests that the adapter has handed back

    def is_present(self, now: float) -> bool:
        """Return whether there has lately been a sign of another master."""
        last_sign_at = max([self._request_heard_at, *self._unasked_replies.values()])
        return now - last_sign_at < MEMORY_SECONDS

    def clear_at(self, device: int | None) -> float:
        """Return the monotonic time from which the line is free, and `device` owes no reply."""
        times = [self._unknown_until]
        times += [owed.until for owed in self._owed_replies if owed.device == device]
        if self._last_owed:
            times.append(self._last_owed.until)
        if not self._frames.is_at_rest:
            times.append(self._bytes_heard_at + PAUSE_SECONDS)
        return max(times)

    def overhear(self, data: bytes, now: float, reply_lost_at: float) -> None:
        """Take bytes from between our exchanges.

        `reply_lost_at` is the time at which a reply to us last went astray.
        """
        is_master_known = now - self._request_heard_at < MEMORY_SECONDS
        is_reply_explained = is_master_known or now - reply_lost_at < STRAGGLER_SECONDS

        self._take(self._frames.feed(data, now), now, is_reply_explained)
        if data:
            self._bytes_heard_at = now
        if now - self._bytes_heard_at >= PAUSE_SECONDS:
            self._take(self._frames.flush(), now, is_reply_explained)
            self._follows_unknown = False

    def is_reply_ours(self, block: Block, received: bytes, now: float) -> bool:
        """Take the bytes that followed our request. Return whether a reply there is surely ours."""
        our_request = request_for(block)
        self._owed_replies.append(_OwedReply(block.device, now + self._late_seconds))
        self._frames.awaited = our_request

        found = [*self._frames.feed(received, now), *self._frames.stop_waiting()]
        is_alone = True
        for heard in found:
            if isinstance(heard, Frame) and heard.request == our_request:
                self._echoed.add(our_request)
                continue
            if isinstance(heard, Frame) and _is_short_reply_to(our_request, heard):
                heard = heard._replace(request=None)
            if _may_get_reply(heard):
                is_alone = False
            self._take([heard], now, is_reply_explained=True)

        self._frames.awaited = None
        self._bytes_heard_at = now

        look_alike_at = self._unasked_replies.get(our_request.shape, NEVER)
        if now - look_alike_at < MEMORY_SECONDS:
            return False
        return is_alone or not self.is_present(now)

    def _take(
        self, found: Iterable[Frame | UnknownBytes], now: float, is_reply_explained: bool
    ) -> None:
        """`is_reply_explained` says that a reply with no request is no sign of a master."""
        self._owed_replies = [owed for owed in self._owed_replies if owed.until > now]

        for heard in found:
            if isinstance(heard, UnknownBytes):
                self._note_possible_request(now)
            else:
                self._take_frame(heard, now, is_reply_explained or self._follows_unknown)
            self._follows_unknown = isinstance(heard, UnknownBytes)

    def _take_frame(self, frame: Frame, now: float, is_reply_explained: bool) -> None:
        if frame.request in self._echoed and not self.is_present(now):
            return  # A late reply can get ahead of an echo. A master would show by its replies.
        if frame.request and frame.request.function not in PUBLIC_FUNCTIONS:
            self._note_possible_request(now)  # A modem's greeting may have a good CRC too.
            return
        if frame.request and not (frame.reply and self._can_be_reply(frame.reply)):
            self._note_request(frame.request, now)
            return

        assert frame.reply
        self._note_reply(frame.reply, now, is_reply_explained)
        if frame.request and frame.request.read:
            self._note_possible_request(now)

    def _can_be_reply(self, reply: Reply) -> bool:
        """We only read, so a reply with no data needs a request that has been heard."""
        is_owed = any(owed.device == reply.shape.device for owed in self._owed_replies)
        return is_owed or bool(reply.data)

    def _note_request(self, request: Request, now: float) -> None:
        self._request_heard_at = now
        self._last_owed = None
        if not request.is_broadcast:
            self._last_owed = _OwedReply(request.device, now + self._late_seconds)
            self._owed_replies.append(self._last_owed)

    def _note_possible_request(self, now: float) -> None:
        if self.is_present(now):
            self._unknown_until = now + self._late_seconds

    def _note_reply(self, reply: Reply, now: float, is_explained: bool) -> None:
        for owed in self._owed_replies:
            if owed.device == reply.shape.device:
                self._owed_replies.remove(owed)
                if owed == self._last_owed:
                    self._last_owed = None
                return

        if not is_explained:
            self._unasked_replies[reply.shape] = now
