"""Answering Modbus TCP requests from a table of registers. No I/O.

There is no code here that could apply a write: every function but the two reads is refused.
"""

import struct
from collections.abc import Callable

from pumpedge.uplinks.modbus.register_map import REGISTER_BYTES

MAX_REGISTERS = 125  # in one read

_READ_FUNCTIONS = (3, 4)  # Holding and input registers are the same.
_READ_REQUEST = struct.Struct(">BHH")  # function, address and count
_EXCEPTION_BIT = 0x80
_ILLEGAL_FUNCTION = 1
_ILLEGAL_ADDRESS = 2
_ILLEGAL_VALUE = 3

# A frame's header: transaction, protocol, length and device. The length counts the device's byte
# and the request that follows it.
_HEADER = struct.Struct(">HHHB")
_MODBUS_PROTOCOL = 0
_DEVICE_BYTES = 1
_MAX_REQUEST_BYTES = 253


class NotModbus(Exception):
    """A client has sent something that is not Modbus TCP."""


class RequestStream:
    """The bytes from one client, which may end in the middle of a request."""

    def __init__(self, read_registers: Callable[[], bytes]) -> None:
        self._read_registers = read_registers
        self._unanswered = b""

    def answer(self, received: bytes) -> bytes:
        """Return the replies to the requests that these bytes complete. Raises NotModbus."""
        self._unanswered += received
        replies = b""
        while len(self._unanswered) >= _HEADER.size:
            transaction, protocol, length, device = _HEADER.unpack_from(self._unanswered)
            request_bytes = length - _DEVICE_BYTES
            if protocol != _MODBUS_PROTOCOL or not 1 <= request_bytes <= _MAX_REQUEST_BYTES:
                raise NotModbus

            end = _HEADER.size + request_bytes
            if len(self._unanswered) < end:
                break
            request = self._unanswered[_HEADER.size : end]
            self._unanswered = self._unanswered[end:]

            reply = _reply_to(request, self._read_registers())
            replies += _HEADER.pack(transaction, protocol, _DEVICE_BYTES + len(reply), device)
            replies += reply
        return replies


def _reply_to(request: bytes, registers: bytes) -> bytes:
    """Return the reply to a request. Neither has its header."""
    function = request[0]
    if function not in _READ_FUNCTIONS:
        return _refusal(function, _ILLEGAL_FUNCTION)
    if len(request) != _READ_REQUEST.size:
        return _refusal(function, _ILLEGAL_VALUE)

    _, address, count = _READ_REQUEST.unpack(request)
    if not 1 <= count <= MAX_REGISTERS:
        return _refusal(function, _ILLEGAL_VALUE)

    start = REGISTER_BYTES * address
    byte_count = REGISTER_BYTES * count
    if start + byte_count > len(registers):
        return _refusal(function, _ILLEGAL_ADDRESS)
    return bytes([function, byte_count]) + registers[start : start + byte_count]


def _refusal(function: int, exception_code: int) -> bytes:
    return bytes([function | _EXCEPTION_BIT, exception_code])
