"""Why a read failed: the link, what the master saw, or what the device said."""

_EXCEPTIONS = {
    1: "illegal function",
    2: "illegal data address",
    3: "illegal data value",
    4: "device failure",
    5: "acknowledge",
    6: "device busy",
    10: "gateway path unavailable",
    11: "gateway's target did not respond",
}


class BusError(Exception):
    """A read that gave no data."""


class LinkDown(BusError):
    """The port or the connection cannot be used."""

    def __init__(self, message: str, errno: int | None = None) -> None:
        super().__init__(message)
        self.errno = errno


class NoReply(BusError):
    """Nothing came within the time-out."""


class BadReply(BusError):
    """Bytes came, but not the reply to this request."""


class Refused(BusError):
    """The device answered with a Modbus exception."""

    def __init__(self, code: int) -> None:
        super().__init__(f"exception {code} ({_EXCEPTIONS.get(code, 'not standard')})")
        self.code = code
        self.from_gateway = code in (10, 11)  # The device itself has said nothing.
