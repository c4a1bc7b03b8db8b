"""A line's bytes, however they are split and joined, as requests and replies. No I/O.

Adapters hide the silences between frames, so a frame is known only by its form and its checksum.
A frame's content runs from the device's number to the end of the data.
"""

import re
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

from pumpedge.bus.blocks import (
    BIT_FUNCTIONS,
    MAX_BITS,
    MAX_REGISTERS,
    READ_INPUT_REGISTERS,
    reply_data_size,
)
from pumpedge.bus.framing.exchange import EXCEPTION_BIT, HEADER_SIZE
from pumpedge.bus.framing.requests import has_good_crc
from pumpedge.bus.framing.rtu import CRC_SIZE, REFUSAL_SIZE, REQUEST_SIZE, STRAY_BYTES

LONGEST_FRAME_BYTES = 520  # in ASCII
MAX_KNOWN_REQUESTS = 1024

_LAST_READ = READ_INPUT_REGISTERS  # The function codes up to this one read.
_SINGLE_WRITES = (5, 6)
_MULTIPLE_WRITES = (15, 16)
_KNOWN_FUNCTION = re.compile(rb"[\x01-\x06\x0f\x10\x81-\x86\x8f\x90]")  # those, or their refusals

# A request's content has the device, the function, the address and the count. A multiple write
# goes on with the size of its data, and the data.
_REQUEST_CONTENT_SIZE = 6

_MAX_STRAY_BYTES = 2  # between two frames

Shape = tuple[int, int, int]  # Replies with the same device, function and size look alike.


class Request(NamedTuple):
    device: int
    function: int
    address: int
    quantity: int

    @property
    def is_read(self) -> bool:
        return self.function <= _LAST_READ

    @property
    def shape(self) -> Shape:
        """The shape of the reply that the request calls for."""
        data_size = reply_data_size(self.function, self.quantity) if self.is_read else 0
        return self.device, self.function, data_size


class Reply(NamedTuple):
    device: int
    function: int
    data: bytes
    exception_code: int | None = None  # if it is a refusal

    @property
    def shape(self) -> Shape:
        return self.device, self.function, len(self.data)

    def fits(self, request: Request) -> bool:
        if self.exception_code is not None:
            return self.device == request.device and self.function == request.function
        return self.shape == request.shape


class Frame(NamedTuple):
    content: Request | Reply
    heard_at: float  # when its last byte came
    follows_garble: bool  # Bytes that were no frame came since the one before.


class _Match(NamedTuple):
    """A frame that lies from `start` to `end` in the unparsed bytes."""

    start: int
    end: int
    content: Request | Reply


class _Arrival(NamedTuple):
    end: int  # the count of all bytes, up to the end of this chunk
    heard_at: float


def _are_only_strays(data: bytes) -> bool:
    return len(data) <= _MAX_STRAY_BYTES and not data.strip(STRAY_BYTES)


def _as_request(content: bytes) -> Request | None:
    if len(content) < _REQUEST_CONTENT_SIZE:
        return None
    device, function = content[:2]
    address = int.from_bytes(content[2:4], "big")
    quantity = int.from_bytes(content[4:6], "big")
    rest = content[_REQUEST_CONTENT_SIZE:]

    if function <= _LAST_READ:
        most = MAX_BITS if function in BIT_FUNCTIONS else MAX_REGISTERS
        is_sound = not rest and 1 <= quantity <= most
    elif function in _SINGLE_WRITES:
        is_sound = not rest
    else:
        is_sound = len(rest) > 0 and len(rest) == 1 + rest[0]
    return Request(device, function, address, quantity) if is_sound else None


def _as_reply(content: bytes) -> Reply | None:
    device, function = content[:2]
    if function & EXCEPTION_BIT:
        is_sound = len(content) == HEADER_SIZE and content[2] != 0
        return Reply(device, function ^ EXCEPTION_BIT, b"", content[2]) if is_sound else None

    if function > _LAST_READ:  # The reply to a write repeats the start of its request.
        is_sound = len(content) == _REQUEST_CONTENT_SIZE
        return Reply(device, function, b"") if is_sound else None

    data = content[HEADER_SIZE:]
    is_sound = len(data) > 0 and len(data) == content[2]
    return Reply(device, function, data) if is_sound else None


def _rtu_request_size(data: bytes, start: int) -> int:
    """Return the size that the frame at `start` has if it is a request."""
    function = data[start + 1]
    data_size_at = start + _REQUEST_CONTENT_SIZE
    if function in _MULTIPLE_WRITES and data_size_at < len(data):
        return REQUEST_SIZE + 1 + data[data_size_at]
    return REQUEST_SIZE


def _rtu_reply_size(data: bytes, start: int) -> int:
    """Return the size that the frame at `start` has if it is a reply."""
    function = data[start + 1]
    if function & EXCEPTION_BIT:
        return REFUSAL_SIZE
    if function > _LAST_READ:
        return REQUEST_SIZE
    return HEADER_SIZE + data[start + 2] + CRC_SIZE


class FrameFinder:
    """Finds the frames in one line's bytes. `awaited` is the last frame, if that was a request."""

    def __init__(self, framing: str) -> None:
        self.awaited: Request | None = None
        self._next_match = self._next_ascii if framing == "ascii" else self._next_rtu
        self._known_requests: set[Request] = set()
        self._unparsed = b""
        self._consumed = 0  # the count of bytes before the unparsed ones
        self._arrivals: deque[_Arrival] = deque()
        self._is_garbled = False

    @property
    def is_at_rest(self) -> bool:
        """Whether nothing has come since the last frame."""
        return not self._is_garbled and _are_only_strays(self._unparsed)

    def feed(self, data: bytes, now: float) -> Iterator[Frame]:
        """Yield the frames that `data` completes. No data means that the line has gone quiet."""
        if data:
            self._unparsed += data
            self._arrivals.append(_Arrival(self._consumed + len(self._unparsed), now))

        is_quiet = not data
        while match := self._next_match(is_quiet):
            skipped = self._unparsed[: match.start]
            follows_garble = self._is_garbled or not _are_only_strays(skipped)
            self._is_garbled = False

            self.awaited = match.content if isinstance(match.content, Request) else None
            if self.awaited and len(self._known_requests) < MAX_KNOWN_REQUESTS:
                self._known_requests.add(self.awaited)
            yield Frame(match.content, self._consume(match.end), follows_garble)

        surplus = len(self._unparsed) - LONGEST_FRAME_BYTES
        if surplus > 0:
            self._is_garbled = True
            self._consume(surplus)

    def forget(self) -> None:
        """Drop the bytes that are no frame."""
        if self._unparsed:
            self._consume(len(self._unparsed))
        self._is_garbled = False

    def _consume(self, size: int) -> float:
        """Drop the first `size` unparsed bytes. Return the time at which the last of them came."""
        self._unparsed = self._unparsed[size:]
        self._consumed += size
        while self._arrivals[0].end < self._consumed:
            self._arrivals.popleft()
        return self._arrivals[0].heard_at

    def _choose(self, request: Request | None, reply: Reply | None) -> Request | Reply | None:
        """Choose where bytes read as both. A read that has been seen before is a request again."""
        if not (request and reply):
            return request or reply

        answers_awaited = self.awaited is not None and reply.fits(self.awaited)
        is_known_read = request.is_read and request in self._known_requests
        return reply if answers_awaited and not is_known_read else request

    def _next_ascii(self, _is_quiet: bool) -> _Match | None:
        from pumpedge.bus.framing.ascii import find_frames

        for frame in find_frames(self._unparsed):
            content = frame.content
            if not (content and _KNOWN_FUNCTION.match(content, 1)):
                continue

            function = content[1]
            request = None if function & EXCEPTION_BIT else _as_request(content)
            chosen = self._choose(request, _as_reply(content))
            if chosen:
                return _Match(frame.start, frame.end, chosen)
        return None

    def _next_rtu(self, is_quiet: bool) -> _Match | None:
        data = self._unparsed
        for function_match in _KNOWN_FUNCTION.finditer(data, 1):
            start = function_match.start() - 1
            available = len(data) - start
            if available < REFUSAL_SIZE:
                break

            function = data[start + 1]
            request_size = _rtu_request_size(data, start)
            request = None
            if not function & EXCEPTION_BIT:
                content = self._checked_content(start, request_size)
                request = _as_request(content) if content else None

            reply_size = _rtu_reply_size(data, start)
            content = self._checked_content(start, reply_size)
            reply = _as_reply(content) if content else None

            if available < reply_size and self._starts_awaited_reply(start, request):
                return None  # Its data might look like frames.

            if reply and reply_size < REQUEST_SIZE and function <= _LAST_READ:
                # One request in 256 starts with a whole short reply, so the eighth byte decides.
                may_grow = available < REQUEST_SIZE and not is_quiet
                if may_grow and _as_request(data[start : start + _REQUEST_CONTENT_SIZE]):
                    return None
                if request:
                    reply = None

            chosen = self._choose(request, reply)
            if chosen:
                size = request_size if chosen is request else reply_size
                return _Match(start, start + size, chosen)
        return None

    def _checked_content(self, start: int, size: int) -> bytes | None:
        """Return the content of an RTU frame, if it is whole and has a good CRC."""
        frame = self._unparsed[start : start + size]
        if len(frame) == size and has_good_crc(frame):
            return frame[:-CRC_SIZE]
        return None

    def _starts_awaited_reply(self, start: int, request: Request | None) -> bool:
        if start > _MAX_STRAY_BYTES or not self.awaited or request in self._known_requests:
            return False
        return tuple(self._unparsed[start : start + HEADER_SIZE]) == self.awaited.shape
