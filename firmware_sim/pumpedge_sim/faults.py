"""The faults that gateways meet in the field, and how to name one on a command line."""

import re
from typing import NamedTuple

from pumpedge.station.schema import suggestion

# Their target is a device number; without one, every device.
DEVICE = {
    "dead": "does not answer",
    "late": "answers 1.1 to 2 time-outs after the request",
    "short": "sends too few registers, under a good CRC",
    "truncated": "stops in the middle of its reply",
    "wrong_device": "answers under another address, with other data",
    "bad_crc": "has a bit of its reply flipped",
    "stray": "has stray bytes around its reply",
    "echo": "the adapter echoes the request",
    "deaf": "misses a request within 20 ms of the last reply on the line",
    "busy": "answers with exception 6",
    "word_order": "sends its words in the other order",
    "shifted": "has every register at the next address",
}
# Their target is an input's name; without one, the headwater.
SENSOR = {
    "no_value": 'sends its "no value" code',
    "stuck": "keeps sending one reading",
    "jump": "reads too high by twice its max_jump",
    "implausible": "reads above its range",
}
ADAPTER = {"unplugged": "the adapter, or the device's network, is gone"}
LINK = {
    "refused": "the broker refuses connections",
    "dropped": "the connection is dropped, once",
    "silent": "the link swallows everything, and its connections stay dead",
    "size_limit": "the broker hangs up on a message over 600 bytes",
}
GATEWAY = {
    "kill": "the agent is killed, and started when the fault ends",
    "damaged_journal": "likewise, and its journal's first page is overwritten",
    "cut_log": "likewise, and its write-ahead log is cut short",
    "disk_full": "the agent can write no more than a small file's worth",
    "clock_1970": "the clock reads 1970",
    "clock_ahead": "the clock is a day ahead",
    "clock_behind": "the clock is an hour behind",
}
KINDS = DEVICE | SENSOR | ADAPTER | LINK | GATEWAY


class Fault(NamedTuple):
    kind: str
    target: str | None = None


class Scheduled(NamedTuple):
    fault: Fault
    start: float
    end: float


def parse(text: str) -> Scheduled:
    """KIND[:TARGET][@START][+SECONDS]. Raises ValueError."""
    number = r"\d+(?:\.\d+)?"
    match = re.fullmatch(rf"(\w+)(?::([^@+]+))?(?:@({number}))?(?:\+({number}))?", text)
    if not match:
        raise ValueError(f"{text!r} is not KIND[:TARGET][@START][+SECONDS]")
    if match[1] not in KINDS:
        raise ValueError(f"there is no fault {match[1]!r}; {suggestion(match[1], KINDS)}")
    start = float(match[3] or 0)
    return Scheduled(Fault(match[1], match[2]), start, start + float(match[4] or "inf"))
