"""Quality and flags. Inside the core a set of flags is a bit mask."""

# A higher number is a worse quality.
GOOD = 0
ESTIMATED = 1
MISSING = 2
QUALITY = ("good", "estimated", "missing")  # the name of each, by its number

NAMES: list[str] = []  # In bit order. Rare ones come last: MicroPython's small ints have 30 bits.


def _flag(name: str) -> int:
    """Give a new flag the next bit, and return its mask."""
    bit = len(NAMES)
    NAMES.append(name)
    return 1 << bit


class StageFlags:
    """The flags of one stage, headwater or tailwater."""

    def __init__(self, stage: str) -> None:
        self.missing = _flag(stage + "_missing")
        self.held = _flag(stage + "_held")
        self.implausible = _flag(stage + "_implausible")
        self.jump = _flag(stage + "_jump")
        self.stuck = _flag(stage + "_stuck")
        self.backup = _flag(stage + "_backup")
        self.disagree = _flag(stage + "_disagree")


OF_HEADWATER = StageFlags("headwater")
OF_TAILWATER = StageFlags("tailwater")
SPEED_MISSING = _flag("speed_missing")
SPEED_IMPLAUSIBLE = _flag("speed_implausible")
OUT_OF_SERVICE = _flag("out_of_service")
NO_RATING = _flag("no_rating")
REVERSE_HEAD = _flag("reverse_head")
SHUT_OFF = _flag("shut_off")
CLOCK_DOUBTFUL = _flag("clock_doubtful")
NOT_JOURNALLED = _flag("not_journalled")
OUTSIDE_RANGE = _flag("outside_range")
METER_MISSING = _flag("meter_missing")
METER_DISAGREES = _flag("meter_disagrees")
EXCESS_HEAD = _flag("excess_head")
SLUG_RELEASE = _flag("slug_release")
OVERSPEED = _flag("overspeed")
HEAD_IMPLAUSIBLE = _flag("head_implausible")
SLOW_POLL = _flag("slow_poll")
DOWNTIME_UNKNOWN = _flag("downtime_unknown")
# Why a reading was not obtained. Other flags say which one, and what was used instead.
LOOP_FAULT = _flag("loop_fault")
NOT_VALID = _flag("not_valid")
SCALE_UNKNOWN = _flag("scale_unknown")
HEARTBEAT_STOPPED = _flag("heartbeat_stopped")
REPLY_DOUBTED = _flag("reply_doubted")
# What speaks against a unit's state, or no longer speaks for it.
REVERSE_ROTATION = _flag("reverse_rotation")
FLOW_WHILE_STOPPED = _flag("flow_while_stopped")
RUNNING_DISAGREES = _flag("running_disagrees")
RUNNING_MISSING = _flag("running_missing")


def names(mask: int) -> list[str]:
    """Return the names of the flags in a mask."""
    if not mask:
        return []
    return [name for bit, name in enumerate(NAMES) if (mask >> bit) & 1]


def mask_of(flag_names: list[str]) -> int:
    """Return the mask of the named flags. A name that the core does not know is passed over."""
    mask = 0
    for name in flag_names:
        if name in NAMES:
            mask |= 1 << NAMES.index(name)
    return mask
