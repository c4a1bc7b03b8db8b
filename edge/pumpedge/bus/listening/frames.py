"""A line's bytes, however they are split and joined, as frames and as unknown bytes. No I/O.

Adapters hide the silences between frames, so a frame is known only by its layout and its checksum.
Every byte ends up in one of three places: in a frame, in a run of 00 or FF that is only an idle
line, or in unknown bytes. Nothing is passed over, and nothing here learns from what it has seen.

Some bytes can be read both as a request and as a reply. The confirmation of a single write repeats
its request. And an RTU frame keeps a good CRC when 00 is added to it, so a short reply and an idle
byte may make a request. A `Frame` then has both readings, and the conversation must choose.
"""

import re
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

from pumpedge.bus.framing.exchange import EXCEPTION_BIT
from pumpedge.bus.framing.requests import has_good_crc
from pumpedge.bus.framing.rtu import CRC_SIZE, STRAY_BYTES
from pumpedge.bus.listening.layouts import LONGEST_BODY, PUBLIC_FUNCTIONS, Layout, refusal_layout
from pumpedge.bus.listening.messages import (
    PREFIX_SIZE,
    Reply,
    Request,
    as_other_request,
    as_reply,
    as_request,
)

PATIENCE_SECONDS = 0.5  # An unfinished frame holds up later ones for its own time, and this long.
LAST_BYTES_SECONDS = 0.15  # A whole frame waits this long for the 00 that would make it another.
SILENCE_SECONDS = 1.5  # After this long with no byte, an unfinished frame never will be finished.
LONGEST_FRAME_BYTES = {"rtu": 256, "ascii": 513}
KEPT_BYTES = 520  # of those that are no frame yet. It is more than any frame has.

_SHORTEST_FRAME_BYTES = PREFIX_SIZE + CRC_SIZE
_LONGEST_RTU_BYTES = LONGEST_FRAME_BYTES["rtu"]
_PUBLIC_CODES = bytes([*PUBLIC_FUNCTIONS, *(code | EXCEPTION_BIT for code in PUBLIC_FUNCTIONS)])
_PUBLIC_CODE = re.compile(b"[" + re.escape(_PUBLIC_CODES) + b"]")


class Frame(NamedTuple):
    """A sound frame, with one reading or with both."""

    request: Request | None
    reply: Reply | None
    size: int  # in bytes on the line
    heard_at: float  # when its last byte came


class UnknownBytes(NamedTuple):
    data: bytes
    heard_at: float


class _Match(NamedTuple):
    """A frame that lies from `start` to `end` in the unparsed bytes."""

    start: int
    end: int
    request: Request | None
    reply: Reply | None


class _Arrival(NamedTuple):
    end: int  # the count of all bytes, up to the end of this chunk
    heard_at: float


def is_idle(data: bytes) -> bool:
    return not data.strip(STRAY_BYTES)


def _match_content(start: int, end: int, content: bytes) -> _Match | None:
    """Return the readings of a content whose end is known, and whose checksum is good."""
    request = as_request(content)
    reply = as_reply(content)
    if request is None and reply is None:
        request = as_other_request(content)
        if request is None:
            return None
        reply = Reply(request.shape)
    return _Match(start, end, request, reply)


class FrameFinder:
    """Finds the frames in one line's bytes. Make one with `make_frame_finder`.

    Its user keeps `awaited` at the request whose reply is due, if there is one.
    """

    def __init__(self) -> None:
        self.awaited: Request | None = None
        self._unparsed = b""
        self._consumed = 0  # the count of bytes before the unparsed ones
        self._arrivals: deque[_Arrival] = deque()

    @property
    def is_at_rest(self) -> bool:
        """Whether no frame has begun since the last one."""
        return is_idle(self._unparsed)

    def feed(self, data: bytes, now: float) -> Iterator[Frame | UnknownBytes]:
        """Yield, in order, all that is settled by `data` or by the passing of time."""
        if self._unparsed and now - self._arrivals[-1].heard_at > SILENCE_SECONDS:
            yield from self.flush()

        if data:
            self._unparsed += data
            self._arrivals.append(_Arrival(self._consumed + len(self._unparsed), now))
        yield from self._take_frames(now)

        if len(self._unparsed) > 2 * KEPT_BYTES:
            yield from self._take_gap(len(self._unparsed) - KEPT_BYTES)

    def stop_waiting(self) -> Iterator[Frame | UnknownBytes]:
        """Yield all that an unfinished frame holds up."""
        return self._take_frames(now=float("inf"))

    def flush(self) -> Iterator[Frame | UnknownBytes]:
        """Yield all that is left, as if no more could come."""
        yield from self.stop_waiting()
        yield from self._take_gap(len(self._unparsed))

    def _next_match(self, now: float) -> _Match | None:
        """Return the first frame, or None if there is none or more bytes could change it."""
        raise NotImplementedError

    def _frames_that_fill(self, gap: bytes) -> list[_Match]:
        """Return the frames of no public layout that make up a whole gap, if there are such."""
        return []

    def _take_frames(self, now: float) -> Iterator[Frame | UnknownBytes]:
        while self._unparsed and (match := self._next_match(now)):
            yield from self._take_gap(match.start)
            size = match.end - match.start
            yield Frame(match.request, match.reply, size, self._consume(size))

    def _take_gap(self, size: int) -> Iterator[Frame | UnknownBytes]:
        """Take the first `size` unparsed bytes, in which no frame of a public layout starts."""
        if size == 0:
            return
        gap = self._unparsed[:size]
        heard_at = self._consume(size)
        if is_idle(gap):
            return

        matches = self._frames_that_fill(gap)
        for match in matches:
            yield Frame(match.request, match.reply, match.end - match.start, heard_at)
        if not matches:
            yield UnknownBytes(gap, heard_at)

    def _consume(self, size: int) -> float:
        """Drop the first `size` unparsed bytes. Return the time at which the last of them came."""
        self._unparsed = self._unparsed[size:]
        self._consumed += size
        while self._arrivals[0].end < self._consumed:
            self._arrivals.popleft()
        return self._arrivals[0].heard_at


class AsciiFrameFinder(FrameFinder):
    def _next_match(self, now: float) -> _Match | None:
        from pumpedge.bus.framing.ascii import find_frames

        for frame in find_frames(self._unparsed):
            match = frame.content and _match_content(frame.start, frame.end, frame.content)
            if match:
                return match
        return None


class RtuFrameFinder(FrameFinder):
    """`character_seconds` is the time that a byte takes on the line."""

    def __init__(self, character_seconds: float) -> None:
        super().__init__()
        self._character_seconds = character_seconds
        self._searched = 0  # the count of bytes before the first at which a frame may yet start

    def _next_match(self, now: float) -> _Match | None:
        has_passed_unfinished = False
        first = max(self._searched - self._consumed, 0)

        for code in _PUBLIC_CODE.finditer(self._unparsed, first + 1):
            start = code.start() - 1
            if not has_passed_unfinished:
                self._searched = self._consumed + start

            match, unfinished_size = self._read_at(start)
            if unfinished_size:
                # What follows may be its data, even where that looks like a frame.
                is_whole = match and match.reply
                patience = LAST_BYTES_SECONDS if is_whole else PATIENCE_SECONDS
                if now < self._due_at(start, unfinished_size) + patience:
                    return None
                has_passed_unfinished = True
            if match:
                return match
        return None

    def _read_at(self, start: int) -> tuple[_Match | None, int]:
        """Return the frame at `start`, and the size of a longer one that may still come, or 0."""
        function = self._unparsed[start + 1]
        if function & EXCEPTION_BIT:
            request_size = 0
            reply_size = self._size_at(start, refusal_layout)
        else:
            request_size = self._size_at(start, PUBLIC_FUNCTIONS[function].request)
            reply_size = self._size_at(start, PUBLIC_FUNCTIONS[function].reply)

        content = self._checked_content(start, request_size)
        request = as_request(content) if content else None
        content = self._checked_content(start, reply_size)
        reply = as_reply(content) if content else None

        # Most requests start as some long reply would. Only a reply that is due is waited for.
        is_reply_due = self._starts_awaited_reply(start)
        longest = request_size if request and not is_reply_due else max(request_size, reply_size)
        unfinished_size = longest if start + longest > len(self._unparsed) else 0

        if request is None and reply is None:
            return None, unfinished_size
        size = reply_size if reply and (is_reply_due or not request) else request_size
        return _Match(start, start + size, request, reply), unfinished_size

    def _size_at(self, start: int, layout: Layout) -> int:
        """Return the size of the frame at `start` if it has this layout, or 0 if it cannot."""
        body_size = layout(self._unparsed[start + PREFIX_SIZE : start + _LONGEST_RTU_BYTES])
        if body_size is None or body_size > LONGEST_BODY:
            return 0
        return _SHORTEST_FRAME_BYTES + body_size

    def _checked_content(self, start: int, size: int) -> bytes | None:
        """Return the content of a frame, if it is whole and has a good CRC."""
        frame = self._unparsed[start : start + size]
        if size and len(frame) == size and has_good_crc(frame):
            return frame[:-CRC_SIZE]
        return None

    def _starts_awaited_reply(self, start: int) -> bool:
        if self.awaited is None:
            return False
        shape = self.awaited.shape
        return self._unparsed.startswith(bytes([shape.device, shape.function]) + shape.start, start)

    def _due_at(self, start: int, size: int) -> float:
        """Return when the line would have carried all of the frame at `start`."""
        position = self._consumed + start
        began_at = next(arrival.heard_at for arrival in self._arrivals if arrival.end > position)
        return began_at + size * self._character_seconds

    def _frames_that_fill(self, gap: bytes) -> list[_Match]:
        frames_before: dict[int, list[_Match]] = {0: []}  # by each place that frames lead up to
        for start in range(len(gap)):
            if start not in frames_before:
                continue
            for match in _frames_by_crc(gap, start):
                frames_before[match.end] = [*frames_before[start], match]
            if gap[start] in STRAY_BYTES:  # Idle bytes are likelier than a frame that has them.
                frames_before[start + 1] = frames_before[start]
        return frames_before.get(len(gap), [])


def _frames_by_crc(data: bytes, start: int) -> Iterator[_Match]:
    """Yield each frame that may begin at `start`, whatever its size."""
    if is_idle(data[start + 1 : start + PREFIX_SIZE]):  # No function has that code.
        return

    last_end = min(start + _LONGEST_RTU_BYTES, len(data))
    for end in range(start + _SHORTEST_FRAME_BYTES, last_end + 1):
        if has_good_crc(data[start:end]):
            match = _match_content(start, end, data[start : end - CRC_SIZE])
            if match:
                yield match


def make_frame_finder(framing: str, character_seconds: float) -> FrameFinder:
    return AsciiFrameFinder() if framing == "ascii" else RtuFrameFinder(character_seconds)
