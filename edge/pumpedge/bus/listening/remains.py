"""Whether unknown bytes show a trace of a read that the master is not known to make. No I/O.

Damage seldom strikes both ends of a frame. So a damaged request has kept either its start, which
names the device and the function, or its end, whose checksum proves them.
"""

import re
from collections.abc import Callable

from pumpedge.bus.framing.requests import has_good_crc
from pumpedge.bus.framing.rtu import CRC_SIZE
from pumpedge.bus.listening.layouts import SPAN_SIZE
from pumpedge.bus.listening.messages import (
    PREFIX_SIZE,
    Request,
    Shape,
    Span,
    as_request,
    span_read_by,
)

_LRC_SIZE = 1
_HEX_DIGITS = re.compile(rb"[0-9A-Fa-f]+")


class Remains:
    """Unknown bytes, which came at the monotonic time `heard_at`."""

    def __init__(self, data: bytes, heard_at: float, framing: str) -> None:
        self.heard_at = heard_at
        self._is_ascii = framing == "ascii"
        self._checksum_size = _LRC_SIZE if self._is_ascii else CRC_SIZE
        self._data = _decode_digits(data) if self._is_ascii else data

    def account_for(self, shape: Shape) -> None:
        """Take note that one frame here had this device and function, and awaits no reply."""
        self._data = self._data.replace(bytes([shape.device, shape.function]), b"", 1)

    def shows_new_look_alike(self, request: Request, is_known: Callable[[Span], bool]) -> bool:
        """Return whether the bytes may have been a look-alike of a read, and no known one."""
        prefix = bytes([request.device, request.function])
        return self._has_new_start(prefix, request, is_known) or self._has_new_end(prefix, request)

    def _has_new_start(
        self, prefix: bytes, request: Request, is_known: Callable[[Span], bool]
    ) -> bool:
        for match in re.finditer(b"(?=" + re.escape(prefix) + b")", self._data):
            rest = self._data[match.start() + PREFIX_SIZE :]
            span = span_read_by(request.device, request.function, rest)
            if len(rest) >= SPAN_SIZE and is_known(span):
                continue
            if not self._has_checksum_of(prefix + request.body, rest):
                return True
        return False

    def _has_checksum_of(self, content: bytes, rest: bytes) -> bool:
        """Return whether the `rest` of a frame has a content's checksum, about where it belongs."""
        offsets = range(min(len(content), len(rest)))
        checksums = (rest[offset : offset + self._checksum_size] for offset in offsets)
        return any(self._is_sound(content + checksum) for checksum in checksums)

    def _has_new_end(self, prefix: bytes, request: Request) -> bool:
        size = len(request.body) + self._checksum_size
        for start in range(len(self._data) - size + 1):
            frame = prefix + self._data[start : start + size]
            other = as_request(frame[: -self._checksum_size])
            is_look_alike = other and other.shape == request.shape and other.read != request.read
            if is_look_alike and self._is_sound(frame):
                return True
        return False

    def _is_sound(self, frame: bytes) -> bool:
        return sum(frame) % 256 == 0 if self._is_ascii else has_good_crc(frame)


def _decode_digits(text: bytes) -> bytes:
    """Return the bytes that runs of hexadecimal digits stand for.

    A digit may be lost, so a run of an odd number is read from each of its ends.
    """
    decoded = b""
    for run in _HEX_DIGITS.findall(text):
        readings = [run[:-1], run[1:]] if len(run) % 2 else [run]
        decoded += b"".join(bytes.fromhex(digits.decode()) for digits in readings)
    return decoded
