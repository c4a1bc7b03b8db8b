"""The faults that gateways meet in the field, and how to name one on a command line.

A new fault is a row in `FaultKind`, and the code that acts on it in the part that its site names.
The soak draws from the rows in their order, so a change to them changes what a seed plans.
"""

import math
import re
from dataclasses import dataclass
from enum import Enum, auto, unique
from typing import NamedTuple

from pumpedge.station.schema import suggestion


class Site(Enum):
    """The part of a station that a fault strikes, which decides what its target can be."""

    DEVICE = auto()  # The target is a device's number. Without one, it is every device.
    SENSOR = auto()  # The target is an input's name. Without one, it is the headwater.
    LINE = auto()  # The target is a bus's name. Without one, it is every bus.
    LINK = auto()  # This is the link to the broker, and there is no target.
    GATEWAY = auto()  # There is no target.


class Sensed(Enum):
    """The inputs that some faults are confined to. The value is the word for one."""

    SPEED = "speed"
    RUN_CONTACT = "run contact"
    METER = "meter"


@dataclass(frozen=True)
class FaultTraits:
    site: Site
    effect: str  # as `simulate --help` prints it
    needs_key: str | None = None  # that the target must have in the station file
    restarts_agent: bool = False
    strikes: Sensed | None = None  # the only inputs that it can strike, and by default does


@unique
class FaultKind(Enum):
    """Every kind of fault. Users know each by its name in lower case, which `str` gives."""

    DEAD = FaultTraits(Site.DEVICE, "does not answer")
    LATE = FaultTraits(Site.DEVICE, "answers 1.1 to 2 time-outs after the request")
    SHORT = FaultTraits(Site.DEVICE, "sends too few registers, under a good CRC")
    TRUNCATED = FaultTraits(Site.DEVICE, "stops in the middle of its reply")
    WRONG_DEVICE = FaultTraits(Site.DEVICE, "answers under another address, with other data")
    BAD_CRC = FaultTraits(Site.DEVICE, "has a bit of its reply flipped")
    STRAY = FaultTraits(Site.DEVICE, "has stray bytes around its reply")
    ECHO = FaultTraits(Site.DEVICE, "the adapter echoes the request")
    DEAF = FaultTraits(Site.DEVICE, "misses a request within 20 ms of the last reply on the line")
    BUSY = FaultTraits(Site.DEVICE, "answers with exception 6")
    WORD_ORDER = FaultTraits(Site.DEVICE, "sends its words in the other order")
    SHIFTED = FaultTraits(Site.DEVICE, "has every register at the next address")
    FROZEN = FaultTraits(
        Site.DEVICE, "still answers, but its registers and its heartbeat stand still"
    )
    ZEROED = FaultTraits(Site.DEVICE, "still answers, but with zeros")
    FILLED = FaultTraits(Site.DEVICE, "still answers, but with every bit set")
    PADDED = FaultTraits(Site.DEVICE, "fills a joined read with zeros after its first input")
    SLOW = FaultTraits(Site.DEVICE, "answers after 0.8 of the time-out")
    SLOW_GATEWAY = FaultTraits(
        Site.DEVICE, "is dead, and its gateway blocks for 1 s before exception 0B"
    )

    NO_VALUE = FaultTraits(Site.SENSOR, 'sends its "no value" code')
    STUCK = FaultTraits(Site.SENSOR, "keeps sending one reading")
    JUMP = FaultTraits(Site.SENSOR, "reads too high by twice its max_jump")
    IMPLAUSIBLE = FaultTraits(Site.SENSOR, "reads above its range")
    WIRE_BREAK = FaultTraits(Site.SENSOR, "sends 32767, as an S7 analogue input does")
    MINUS_9999 = FaultTraits(Site.SENSOR, "sends -9999")
    ALL_ONES = FaultTraits(Site.SENSOR, "sends 65535")
    OPEN_LOOP = FaultTraits(Site.SENSOR, "carries 0 mA (needs `loop`)", needs_key="loop")
    LOOP_LOW = FaultTraits(
        Site.SENSOR, "signals a failure with 3.6 mA (needs `loop`)", needs_key="loop"
    )
    LOOP_HIGH = FaultTraits(
        Site.SENSOR, "signals a failure with 21.5 mA (needs `loop`)", needs_key="loop"
    )
    NOT_VALID = FaultTraits(Site.SENSOR, "reads 0, with the error only in its `valid` register")
    RESCALED = FaultTraits(
        Site.SENSOR, "changes its scale (needs `scale_from`)", needs_key="scale_from"
    )
    REGISTER_REFUSED = FaultTraits(Site.SENSOR, "any read that includes it gets exception 2")
    REGISTER_IGNORED = FaultTraits(Site.SENSOR, "any read that includes it gets no answer")
    NOISE = FaultTraits(Site.SENSOR, "has 3 rpm of noise (default: every speed)")
    RIPPLE = FaultTraits(Site.SENSOR, "has a ripple of 0.05 either way")
    BACKWARDS = FaultTraits(
        Site.SENSOR, "reads a negative speed (default: every speed)", strikes=Sensed.SPEED
    )
    READS_ZERO = FaultTraits(
        Site.SENSOR, "reads 0 whatever the pump does (default: every speed)", strikes=Sensed.SPEED
    )
    IN_HERTZ = FaultTraits(
        Site.SENSOR, "reads 50 while the shaft turns (default: every speed)", strikes=Sensed.SPEED
    )
    CONTROLLER_OFF = FaultTraits(
        Site.SENSOR,
        "its unit stops, and its speed gets no answer (default: every speed)",
        strikes=Sensed.SPEED,
    )
    STATUS_WORD = FaultTraits(
        Site.SENSOR, "holds 1543 (default: every run contact)", strikes=Sensed.RUN_CONTACT
    )
    WRONG_CONTACT = FaultTraits(
        Site.SENSOR, "says the opposite (default: every run contact)", strikes=Sensed.RUN_CONTACT
    )
    FALSE_FLOW = FaultTraits(
        Site.SENSOR,
        "reads 400, or the top of its range, even at rest (default: every meter)",
        strikes=Sensed.METER,
    )

    UNPLUGGED = FaultTraits(Site.LINE, "the adapter, or the device's network, is gone")
    SECOND_MASTER = FaultTraits(
        Site.LINE, "another master asks the same devices for as many registers"
    )
    GARBLED = FaultTraits(
        Site.LINE, "a tenth of the frames that are overheard have bytes lost or changed"
    )
    FUNCTION_23 = FaultTraits(Site.LINE, "the master that is overheard reads with function 23")
    PUSHED = FaultTraits(Site.LINE, "that master writes the values, and does not read them")
    CHANNELS = FaultTraits(Site.LINE, "that master chooses by a write what each register means")
    BROADCASTS = FaultTraits(Site.LINE, "that master follows each reply with a broadcast")
    KEPT_TRAFFIC = FaultTraits(
        Site.LINE, "a serial server keeps all that is overheard, until the fault ends"
    )
    GREETING = FaultTraits(Site.LINE, "a modem sends a greeting on each new connection")
    DEAF_AT_FIRST = FaultTraits(
        Site.LINE, "a network device ignores the first 1.5 s of each connection"
    )
    ONE_CLIENT = FaultTraits(Site.LINE, "a network device hangs up on a second client")

    REFUSED = FaultTraits(Site.LINK, "the broker refuses connections")
    DROPPED = FaultTraits(Site.LINK, "the connection is dropped, once")
    HANG_UP = FaultTraits(Site.LINK, "connections are accepted, and closed before any answer")
    NO_MQTT_5 = FaultTraits(Site.LINK, "the broker hangs up on MQTT 5")
    SILENT = FaultTraits(Site.LINK, "the link swallows everything, and its connections stay dead")
    SIZE_LIMIT = FaultTraits(Site.LINK, "the broker hangs up on a message over 600 bytes")

    KILL = FaultTraits(
        Site.GATEWAY, "the agent is killed, and started when the fault ends", restarts_agent=True
    )
    DAMAGED_JOURNAL = FaultTraits(
        Site.GATEWAY, "likewise, and its journal's first page is overwritten", restarts_agent=True
    )
    CUT_LOG = FaultTraits(
        Site.GATEWAY, "likewise, and its write-ahead log is cut short", restarts_agent=True
    )
    REBOOT = FaultTraits(Site.GATEWAY, "likewise, but into a new boot", restarts_agent=True)
    REBOOT_NO_CLOCK = FaultTraits(
        Site.GATEWAY, "likewise, and its clock resumes from where it stopped", restarts_agent=True
    )
    RESTORED = FaultTraits(
        Site.GATEWAY,
        "its card is imaged, and when the fault ends it boots from that image",
        restarts_agent=True,
    )
    DISK_FULL = FaultTraits(Site.GATEWAY, "the agent can write no more than a small file's worth")
    READ_ONLY = FaultTraits(Site.GATEWAY, "the card is read-only, so the agent can write nothing")
    CLOCK_1970 = FaultTraits(Site.GATEWAY, "the clock reads 1970")
    CLOCK_AHEAD = FaultTraits(Site.GATEWAY, "the clock is a day ahead")
    CLOCK_BEHIND = FaultTraits(Site.GATEWAY, "the clock is an hour behind")
    SLOW_LOOKUP = FaultTraits(Site.GATEWAY, "looking up a bus's host name takes 20 s")

    def __str__(self) -> str:
        return self.name.lower()

    @property
    def traits(self) -> FaultTraits:
        return self.value


KINDS_BY_NAME = {str(kind): kind for kind in FaultKind}


class Fault(NamedTuple):
    kind: FaultKind
    target: str | None = None  # None stands for the default of the kind's site.

    def __str__(self) -> str:
        if self.target is None:
            return str(self.kind)
        return f"{self.kind} {self.target}"


class ScheduledFault(NamedTuple):
    """A fault, with its start and its end in seconds since the simulation began."""

    fault: Fault
    start: float = 0.0
    end: float = math.inf


_NUMBER = r"\d+(?:\.\d+)?"
_SCHEDULED_FAULT = re.compile(
    r"(?P<kind>\w+)"
    r"(?::(?P<target>[^@+]+))?"
    rf"(?:@(?P<start>{_NUMBER}))?"
    rf"(?:\+(?P<seconds>{_NUMBER}))?"
)


def parse_fault(text: str) -> ScheduledFault:
    """Return the fault that KIND[:TARGET][@START][+SECONDS] stands for, or raise ValueError."""
    match = _SCHEDULED_FAULT.fullmatch(text)
    if not match:
        raise ValueError(f"{text!r} is not KIND[:TARGET][@START][+SECONDS]")

    name = match["kind"]
    if name not in KINDS_BY_NAME:
        raise ValueError(f"there is no fault {name!r}; {suggestion(name, KINDS_BY_NAME)}")

    fault = Fault(KINDS_BY_NAME[name], match["target"])
    start = float(match["start"] or 0)
    seconds = float(match["seconds"] or math.inf)
    return ScheduledFault(fault, start, start + seconds)
