"""Why a connection to a broker ended, or never began."""


class LinkError(Exception):
    """The broker cannot be reached, or has gone."""


class HungUp(LinkError):
    """The other end closed the connection."""

    def __init__(self, reason: str = "the connection was closed") -> None:
        super().__init__(reason)


class TooLarge(HungUp):
    """The other end closed the connection, and the size of a message is the likely cause."""


class Silence(LinkError):
    """The connection stands, but an answer that is owed does not come."""

    def __init__(self, waited_seconds: float) -> None:
        super().__init__(f"no answer within {waited_seconds:.0f} s")


class WrongVersion(LinkError):
    """The broker says that it does not speak this version of MQTT."""


class Denied(LinkError):
    """The broker's CONNACK refuses the connection. `code` is MQTT 5's reason code."""

    def __init__(self, reason: str, code: int) -> None:
        super().__init__(f"refused: {reason}")
        self.code = code
