"""What following a conversation finds: requests, sure pairs, and all that could not be used."""

from enum import Enum, auto
from typing import NamedTuple

from pumpedge.bus.listening.messages import Reply, Request


class Asked(NamedTuple):
    """A frame that was surely a request."""

    request: Request
    heard_at: float


class Pair(NamedTuple):
    """A reply, and the only request that it can answer."""

    request: Request
    reply: Reply
    heard_at: float  # when the reply's last byte came


class Cause(Enum):
    """Why something that was heard could not be used."""

    NO_REPLY = auto()
    MAY_ANSWER_ANOTHER = auto()  # The reply could be a late one, to a look-alike.
    AFTER_UNKNOWN_BYTES = auto()  # The reply could be to a request that was not understood.
    OPENING = auto()  # The reply could be to a request from before the line was heard.
    MAY_BE_REQUEST = auto()  # The reply's bytes are also those of a request.
    OUT_OF_TURN = auto()  # The reply does not fit the request before it.
    ONE_TOO_MANY = auto()  # A later reply shows that the one that was taken may not be its own.
    UNKNOWN_BYTES = auto()
    NOT_THE_PRESENT = auto()


class Unused(NamedTuple):
    cause: Cause
    heard_at: float
    request: Request | None = None  # whose turn it was
    byte_count: int = 0  # of what was no frame, or was not read at all


Finding = Asked | Pair | Unused
