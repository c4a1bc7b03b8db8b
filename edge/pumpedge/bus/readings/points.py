"""A point is one number on a bus: where its registers are, and what was last heard of them."""

from pumpedge.bus.devices import device_name
from pumpedge.core.registers import REGISTER_TYPES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from pumpedge.core.inputs import Input
    from pumpedge.station.settings import Registers

    # For each bus, the monotonic time before which what was heard no longer counts
    FreshSince = dict[str, float]

NEVER = float("-inf")  # a time that is earlier than every other


class BusPoint:
    """The registers of an input, or of a guard that vouches for inputs.

    `input` is the core's input that the point gives a reading for. A guard has None.
    `is_essential` says whether discharge needs the point.
    `registers` are the bytes that were last heard, at the monotonic time `heard_at`.
    `is_doubted` says that the rest of their reply spoke against them. `judge_reply` decides that,
    for all the points of a reply. It is None if their device has only one input.
    `observers` are called each time that the point is heard, or judged again.
    `power_heard` gives the power of ten that an input's `scale_from` last showed, or None.
    """

    def __init__(
        self,
        name: str,
        source: "Registers",
        is_essential: bool,
        station_input: "Input | None" = None,
        is_heartbeat: bool = False,
    ) -> None:
        self.name = name
        self.source = source
        self.is_essential = is_essential
        self.input = station_input
        self.is_heartbeat = is_heartbeat

        self.bus = source["bus"]
        self.device = source["device"]
        self.device_name = device_name(self.bus, self.device)
        self.table = source["table"]
        self.address = source["address"]
        self.end = self.address + REGISTER_TYPES[source["type"]].count  # after its last register

        self.registers = b""
        self.heard_at = NEVER
        self.is_doubted = False
        self.judge_reply: Callable[[list[BusPoint]], None] | None = None
        self.observers: list[Callable[[], None]] = []
        self.power_heard: Callable[[], int | None] = lambda: 0

    @property
    def is_guard(self) -> bool:
        return self.input is None

    @property
    def was_heard(self) -> bool:
        return self.heard_at > NEVER

    def tell_observers(self) -> None:
        for observer in self.observers:
            observer()

    def holds_only(self, byte: int) -> bool:
        return self.registers == bytes((byte,)) * len(self.registers)

    def is_fresh(self, fresh_since: "FreshSince") -> bool:
        """Return whether the point was heard lately enough to count in this poll."""
        return self.heard_at >= fresh_since[self.bus]
