"""Why a connection to a broker ended, or never began."""

# A server may finish the TLS handshake, and only then turn a client away without saying why.
CERTIFICATE_DOUBT = "it may want another client certificate in cert_file"


class LinkError(Exception):
    """The broker cannot be reached, or has gone."""


class HungUp(LinkError):
    """The other end closed the connection."""

    def __init__(self, reason: str = "the connection was closed") -> None:
        super().__init__(reason)


class TooLarge(HungUp):
    """The other end closed the connection, and the size of a message is the likely cause."""


class Dismissed(HungUp):
    """The broker disconnected, and named a cause that is not the size of a message."""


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


def before_any_answer(error: LinkError, is_tls: bool) -> LinkError:
    """Return the error that has ended a new connection, with advice if it names no cause."""
    if type(error) is not HungUp:
        return error
    if is_tls:
        advice = f"{CERTIFICATE_DOUBT}, or `websocket` may not suit this port"
    else:
        advice = "do `tls` and `websocket` suit this port?"
    return HungUp(f"{error} before any answer; {advice}")
