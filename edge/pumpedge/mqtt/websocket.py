"""The client's side of a WebSocket that carries MQTT (RFC 6455). No I/O.

Every frame that a client sends is masked, and goes whole. paho's own WebSocket keeps neither rule:
its pong is not masked, so that a server hangs up, and may land in the middle of another frame.
"""

import base64
import hashlib
import os
from typing import NamedTuple

from pumpedge.mqtt.errors import CERTIFICATE_DOUBT, HungUp, LinkError, TooLarge
from pumpedge.text.addresses import Address

_END_OF_HEADERS = b"\r\n\r\n"
_MAX_HEADER_BYTES = 65536
_MAX_QUOTED_BYTES = 80
_SWITCHING_PROTOCOLS = b"101"
_SERVER_ERROR = b"5"  # the first digit of an HTTP status
_ACCEPT_SUFFIX = b"258EAFA5-E914-47DA-95CA-C5AB0DC85B11"
_KEY_BYTES = 16

# A frame's first byte.
_IS_FINAL = 0x80
_OPCODE_BITS = 0x0F
_CONTINUATION = 0x0
_BINARY = 0x2
_CLOSE = 0x8
_PING = 0x9
_PONG = 0xA

# Its second byte. Two values of the length say that the true length follows, in so many bytes.
_IS_MASKED = 0x80
_LENGTH_BITS = 0x7F
_MEDIUM = 126
_LONG = 127
_LENGTH_BYTES = {_MEDIUM: 2, _LONG: 8}
_MASK_BYTES = 4

_MESSAGE_TOO_BIG = 1009  # the code in a close frame


class _Frame(NamedTuple):
    opcode: int
    payload: bytes


class WebSocket:
    """Turns MQTT's bytes into frames and back. All that must be sent is added to `unsent`.

    Making one adds the request to upgrade. `ending` says why the server has closed it, if it has.
    """

    def __init__(self, broker: Address, path: str, is_tls: bool, unsent: bytearray) -> None:
        self.is_open = False
        self.ending: HungUp | None = None
        self._is_tls = is_tls
        self._unsent = unsent
        self._received = bytearray()
        self._key = base64.b64encode(os.urandom(_KEY_BYTES))
        self._unsent += _upgrade_request(broker, path, is_tls, self._key.decode())

    def take_upgrade(self, data: bytes) -> None:
        """Take part of the server's answer, until `is_open`. Raises LinkError for a refusal."""
        self._received += data
        headers, end, frames = self._received.partition(_END_OF_HEADERS)
        if end or len(headers) > _MAX_HEADER_BYTES:
            status_line, *lines = bytes(headers).split(b"\r\n")
            _check_status(status_line, self._is_tls)
            _check_key(lines, self._key)
            self._received = frames
            self.is_open = True

    def send(self, data: bytes) -> None:
        self._unsent += _encode(_Frame(_BINARY, data))

    def receive(self, data: bytes) -> bytes:
        """Take bytes from the server, and return those of MQTT in the frames that are now whole."""
        self._received += data
        payloads = []
        while self.ending is None and (frame := self._take_frame()):
            if frame.opcode in (_BINARY, _CONTINUATION):
                payloads.append(frame.payload)
            elif frame.opcode == _PING:
                self._unsent += _encode(_Frame(_PONG, frame.payload))
            elif frame.opcode == _CLOSE:
                code = frame.payload[:2]
                self._unsent += _encode(_Frame(_CLOSE, code))
                self.ending = _ending(int.from_bytes(code))
        return b"".join(payloads)

    def _take_frame(self) -> _Frame | None:
        """Remove the first frame from what has been received, if all of it has come."""
        received = self._received
        if len(received) < 2:
            return None

        length = received[1] & _LENGTH_BITS
        mask_start = 2 + _LENGTH_BYTES.get(length, 0)
        if length in _LENGTH_BYTES:
            length = int.from_bytes(received[2:mask_start])
        start = mask_start + _MASK_BYTES if received[1] & _IS_MASKED else mask_start
        if len(received) < start + length:
            return None

        payload = bytes(received[start : start + length])
        if start > mask_start:
            payload = _apply_mask(payload, bytes(received[mask_start:start]))
        frame = _Frame(received[0] & _OPCODE_BITS, payload)
        del received[: start + length]
        return frame


def _upgrade_request(broker: Address, path: str, is_tls: bool, key: str) -> bytes:
    scheme = "https" if is_tls else "http"
    usual_port = ":443" if is_tls else ":80"
    host = str(broker).removesuffix(usual_port)
    lines = [
        f"GET {path} HTTP/1.1",
        f"Host: {host}",
        "Upgrade: websocket",
        "Connection: Upgrade",
        f"Origin: {scheme}://{host}",
        f"Sec-WebSocket-Key: {key}",
        "Sec-WebSocket-Version: 13",
        "Sec-WebSocket-Protocol: mqtt",
    ]
    return "\r\n".join(lines).encode() + _END_OF_HEADERS


def _check_status(status_line: bytes, is_tls: bool) -> None:
    """Raise LinkError unless the first line of the server's answer accepts the request."""
    _version, _, status = status_line.partition(b" ")
    if status.startswith(_SWITCHING_PROTOCOLS):
        return

    if status.startswith(_SERVER_ERROR):
        advice = "the broker behind it may be down"
    elif is_tls:
        advice = f"see the path in `websocket`, or {CERTIFICATE_DOUBT}"
    else:
        advice = "see the path in `websocket`"
    quoted = status_line[:_MAX_QUOTED_BYTES].decode("ascii", "replace")
    raise LinkError(f"it refuses a WebSocket with {quoted!r}: {advice}")


def _check_key(lines: list[bytes], key: bytes) -> None:
    """Raise LinkError unless these header lines answer the request that had this key."""
    digest = hashlib.sha1(key + _ACCEPT_SUFFIX, usedforsecurity=False).digest()
    for line in lines:
        name, _, value = line.partition(b":")
        if name.lower() == b"sec-websocket-accept" and value.strip() == base64.b64encode(digest):
            return
    raise LinkError("its answer to the request for a WebSocket has the wrong key")


def _encode(frame: _Frame) -> bytes:
    length = len(frame.payload)
    header = bytes([_IS_FINAL | frame.opcode])
    if length < _MEDIUM:
        header += bytes([_IS_MASKED | length])
    else:
        kind = _MEDIUM if length <= 0xFFFF else _LONG
        header += bytes([_IS_MASKED | kind]) + length.to_bytes(_LENGTH_BYTES[kind])

    mask = os.urandom(_MASK_BYTES)
    return header + mask + _apply_mask(frame.payload, mask)


def _apply_mask(payload: bytes, mask: bytes) -> bytes:
    """XOR the payload with the repeated mask. As two long integers, that takes no loop."""
    length = len(payload)
    repeated = (mask * (length // _MASK_BYTES + 1))[:length]
    return (int.from_bytes(payload) ^ int.from_bytes(repeated)).to_bytes(length)


def _ending(code: int) -> HungUp:
    if code == _MESSAGE_TOO_BIG:
        return TooLarge("it closed the WebSocket, since a message was over its size limit")
    return HungUp(
        f"it closed the WebSocket with code {code}" if code else "it closed the WebSocket"
    )
