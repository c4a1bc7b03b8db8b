"""What unknown bytes may have been. No I/O.

Damage seldom strikes both ends of a frame. So a damaged request has kept either its start, which
names the device and the function, or its end, whose checksum proves them. That is its *trace*.
"""

import re
from collections.abc import Callable

from pumpedge.bus.blocks import reply_data_size
from pumpedge.bus.framing.requests import has_good_crc
from pumpedge.bus.framing.rtu import CRC_SIZE, STRAY_BYTES
from pumpedge.bus.listening.layouts import SPAN_SIZE
from pumpedge.bus.listening.messages import (
    PREFIX_SIZE,
    Request,
    Shape,
    Span,
    as_request,
    span_read_by,
)

GLITCH_BYTES = 2  # A line with no bias makes this many as a driver switches.
_HEX_DIGITS = re.compile(rb"[0-9A-Fa-f]+")


class Remains:
    """Unknown bytes, which came at the monotonic time `heard_at`.

    `is_explained` says that they are plainly no request, but a glitch or one damaged reply.
    """

    def __init__(self, data: bytes, heard_at: float, framing: str) -> None:
        self.heard_at = heard_at
        self.is_explained = len(data.strip(STRAY_BYTES)) <= GLITCH_BYTES

        self._data = data
        self._checksum_size = CRC_SIZE
        self._is_sound: Callable[[bytes], bool] = has_good_crc
        if framing == "ascii":
            from pumpedge.bus.framing.ascii import LRC_SIZE, has_good_lrc

            self._data = _decode_digits(data)
            self._checksum_size = LRC_SIZE
            self._is_sound = has_good_lrc

    def note_reply_due(self, request: Request) -> None:
        """Take note that the bytes came just when the reply to a request was due."""
        shape = request.shape
        header = bytes([shape.device, shape.function]) + shape.start
        start = self._data.find(header)
        if request.read and start >= 0:
            data_size = shape.start[0]
            end = start + len(header) + data_size + self._checksum_size
            around = self._data[:start] + self._data[end:]
            if end <= len(self._data) and not around.strip(STRAY_BYTES):
                self.is_explained = True
        self.account_for(shape)

    def account_for(self, shape: Shape) -> None:
        """Take note that one frame here had this device and function, and awaits no reply."""
        self._data = self._data.replace(bytes([shape.device, shape.function]), b"", 1)

    def shows_look_alike(self, request: Request, is_known: Callable[[Span], bool]) -> bool:
        """Return whether the bytes have the trace of a look-alike of a read."""
        prefix = bytes([request.device, request.function])
        return self._has_start(prefix, request, is_known) or self._has_end(prefix, request)

    def _has_start(self, prefix: bytes, request: Request, is_known: Callable[[Span], bool]) -> bool:
        for match in re.finditer(b"(?=" + re.escape(prefix) + b")", self._data):
            rest = self._data[match.start() + PREFIX_SIZE :]
            span = span_read_by(request.device, request.function, rest)
            data_size = reply_data_size(request.function, span.quantity)
            is_other_known_read = data_size != request.shape.start[0] and is_known(span)
            if len(rest) >= SPAN_SIZE and (span == request.read or is_other_known_read):
                continue
            if not self._has_checksum_of(prefix + request.body, rest):
                return True
        return False

    def _has_checksum_of(self, content: bytes, rest: bytes) -> bool:
        """Return whether the `rest` of a frame has a content's checksum, about where it belongs."""
        offsets = range(min(len(content), len(rest)))
        checksums = (rest[offset : offset + self._checksum_size] for offset in offsets)
        return any(self._is_sound(content + checksum) for checksum in checksums)

    def _has_end(self, prefix: bytes, request: Request) -> bool:
        size = len(request.body) + self._checksum_size
        for start in range(len(self._data) - size + 1):
            frame = prefix + self._data[start : start + size]
            other = as_request(frame[: -self._checksum_size])
            is_look_alike = other and other.shape == request.shape and other.read != request.read
            if is_look_alike and self._is_sound(frame):
                return True
        return False


def _decode_digits(text: bytes) -> bytes:
    """Return the bytes that runs of hexadecimal digits stand for.

    A digit may be lost, so a run of an odd number is read from each of its ends.
    """
    decoded = b""
    for run in _HEX_DIGITS.findall(text):
        readings = [run[:-1], run[1:]] if len(run) % 2 else [run]
        decoded += b"".join(bytes.fromhex(digits.decode()) for digits in readings)
    return decoded
