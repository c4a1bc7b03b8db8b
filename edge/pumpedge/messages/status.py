"""The types of the `status` and `lost` messages, and of what `pumpedge status` reads."""

from typing import TypedDict


class RecordRange(TypedDict):
    """The records of one stream whose `seq` runs from `first` to `last`, both included."""

    stream: str
    first: int
    last: int


class AgentCondition(TypedDict):
    """How the agent is faring. The `status` message and the health report both have these keys."""

    backlog: int
    dropped: int
    journal: str
    broker: str
    polling: str
    thread_restarts: int
    devices: dict[str, str]


class Status(RecordRange, AgentCondition):
    """The `status` message. Its range is what the journal holds of the present stream."""

    boot: str
    online: bool
    version: str
    earlier: list[RecordRange]  # what it holds of earlier streams


class ClockReport(TypedDict):
    """What the gateway's clocks showed when a ping arrived."""

    ping: str
    uptime: float
    time: str
    doubtful: bool


class PingReply(Status):
    """The `status` message that answers a ping."""

    clock: ClockReport


class HealthReport(AgentCondition):
    """What a running agent tells the commands on its own machine."""

    uplinks: dict[str, str]
    pid: int
    reloads: int  # how many have been asked for
    reload: str  # "ok", or why the last one was refused
