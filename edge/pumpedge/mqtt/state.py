"""How an uplink or the collector stands with the other end.

Code asks for the `code`, or for `is_connected`. The `message` is made from it, and is for people.
"""

import logging
from enum import Enum
from typing import NamedTuple

log = logging.getLogger(__name__)


class StateCode(Enum):
    """Each value is the pattern of that state's message."""

    STARTING = "starting"
    CONNECTED = "connected to {detail}"
    AWAITING_HOST = "connected to {detail}, and waiting for the primary host"
    BLOCKED = "cannot publish to {detail}"
    OFFLINE = "offline: {detail}"
    AWAITING_ARCHIVE = "waiting for the archive: {detail}"
    LISTENING = "listening on {detail}"
    CANNOT_LISTEN = "cannot listen on {detail}"
    THREAD_DIED = "thread died"


class ConnectionState(NamedTuple):
    """A state, with the address or the cause that it concerns as its `detail`."""

    code: StateCode
    detail: str = ""

    @property
    def is_connected(self) -> bool:
        return self.code in (StateCode.CONNECTED, StateCode.AWAITING_HOST)

    @property
    def message(self) -> str:
        """The words for the log, for `pumpedge status` and for the page."""
        return self.code.value.format(detail=self.detail)

    def with_remark(self, remark: str) -> "ConnectionState":
        """Return the same state, with a remark added to its message."""
        return ConnectionState(self.code, f"{self.detail}; {remark}")


class StateReporter:
    """A part that has a name and a state, and logs each change of that state."""

    name: str
    connection_state = ConnectionState(StateCode.STARTING)

    def report_state(self, state: ConnectionState, level: int = logging.WARNING) -> None:
        if state != self.connection_state:
            log.log(level, "%s: %s", self.name, state.message)
        self.connection_state = state
