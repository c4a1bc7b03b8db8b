"""Why a read failed: the line, what the master saw, or what the device said.

Code tells failures apart by their types. Their messages are for people.
"""

SECOND_MASTER = 'another master is on the line; set mode = "listen"'

# Exception codes (Modbus application protocol 1.1b3, section 7)
_ILLEGAL_FUNCTION = 1
_ILLEGAL_ADDRESS = 2
_ILLEGAL_VALUE = 3
_DEVICE_FAILURE = 4
_ACKNOWLEDGE = 5
_DEVICE_BUSY = 6
_GATEWAY_PATH_UNAVAILABLE = 10
_GATEWAY_TARGET_SILENT = 11

_MEANINGS = {
    _ILLEGAL_FUNCTION: "illegal function",
    _ILLEGAL_ADDRESS: "illegal data address",
    _ILLEGAL_VALUE: "illegal data value",
    _DEVICE_FAILURE: "device failure",
    _ACKNOWLEDGE: "acknowledge",
    _DEVICE_BUSY: "device busy",
    _GATEWAY_PATH_UNAVAILABLE: "gateway path unavailable",
    _GATEWAY_TARGET_SILENT: "gateway's target did not respond",
}


class BusError(Exception):
    """A read gave no data."""


class LineDown(BusError):
    """The port or the connection cannot be used."""

    def __init__(self, message: str, errno: int | None = None) -> None:
        super().__init__(message)
        self.errno = errno


class NoReply(BusError):
    """Nothing came within the time-out."""

    def __init__(self) -> None:
        super().__init__("no reply")


class BadReply(BusError):
    """Bytes came, but not the reply to this request."""


class WrongDevice(BadReply):
    """A sound reply came from another device than the one that was asked."""

    def __init__(self, device: int) -> None:
        super().__init__(f"reply from device {device}")


class WrongShape(BadReply):
    """A sound reply came from the right device, but does not fit the request."""

    def __init__(self) -> None:
        super().__init__("reply of the wrong function or length")


class Unconfirmed(BusError):
    """The reply may be a late one to another request, and asking again gave other data."""

    def __init__(self) -> None:
        super().__init__("replies that disagree after a request went unanswered")


class Contended(BusError):
    """Another master is on the line, and the reply may be the one to its request."""

    def __init__(self) -> None:
        super().__init__(SECOND_MASTER)


class Refused(BusError):
    """The device, or a gateway in front of it, answered with a Modbus exception."""

    def __init__(self, code: int) -> None:
        meaning = _MEANINGS.get(code, "not standard")
        super().__init__(f"exception {code} ({meaning})")
        self.code = code

    @property
    def blames_request(self) -> bool:
        """Whether the device finds fault with the request, and not with itself."""
        return self.code <= _ILLEGAL_VALUE

    @property
    def is_busy(self) -> bool:
        """Whether the device only asks for time, which says nothing about the registers."""
        return self.code in (_ACKNOWLEDGE, _DEVICE_BUSY)

    @property
    def is_from_gateway(self) -> bool:
        """Whether a gateway answered, while the device itself has said nothing."""
        return self.code in (_GATEWAY_PATH_UNAVAILABLE, _GATEWAY_TARGET_SILENT)
