"""Learning how large a message a broker takes, when it does not say.

Over its limit a broker may just hang up, as it does for many other reasons. So a limit is
inferred only when the same message, sent alone, ends several connections in a row, and the broker
names no other cause. It lapses, in case that was chance, and lasts twice as long each time that it
is learnt again.
"""

from pumpedge.mqtt.errors import Dismissed, HungUp, TooLarge

HANG_UPS_TO_SUSPECT = 2
HANG_UPS_TO_INFER = 3
FIRST_LIFETIME_SECONDS = 15.0
LONGEST_LIFETIME_SECONDS = 600.0

_CURE = "raise its limit on size (Mosquitto's max_packet_size or message_size_limit)"


class SizeLimit:
    """The limit that has been learnt, if any, and the message that is under suspicion."""

    def __init__(self) -> None:
        self._suspect: object = None  # the subject of the message that was last hung up on
        self._hang_ups = 0  # on that message, in a row
        self._max_bytes = float("inf")
        self._is_inferred = False  # from hang-ups. Otherwise the broker said "too large".
        self._lapses_at = float("-inf")
        self._next_lifetime_seconds = FIRST_LIFETIME_SECONDS

    @property
    def has_suspect(self) -> bool:
        """Whether messages should go one at a time, so that the blame falls on the right one."""
        return self._hang_ups > 0

    def max_bytes(self, now: float) -> float:
        """Return the size of the largest message to send, or infinity if no limit is known."""
        return self._max_bytes if now < self._lapses_at else float("inf")

    def describe(self, stated_bytes: float, now: float) -> str:
        """Name the lower of this limit and the one that the broker states, with the cure."""
        learnt_bytes = self.max_bytes(now)
        if stated_bytes <= learnt_bytes:
            return f"the broker takes no message over {stated_bytes:.0f} bytes: {_CURE}"

        # A learnt limit is only the least size that has failed.
        words = f"the broker takes no message over {learnt_bytes:.0f} bytes"
        words += f", and its limit may be lower: {_CURE}"
        if self._is_inferred:
            words += ", or see whether its ACL denies the topic"
        return words

    def hung_up_on(self, subject: object, size: int, error: HungUp, now: float) -> None:
        """Note that the broker hung up on a message. `subject` tells that one from the others.

        Raises TooLarge if that has happened before, so that the log blames nothing else.
        """
        if isinstance(error, Dismissed):
            return
        if subject != self._suspect:
            self._suspect = subject
            self._hang_ups = 0

        self._hang_ups += 1
        if self._hang_ups < HANG_UPS_TO_SUSPECT:
            return
        if self._hang_ups >= HANG_UPS_TO_INFER:
            self.too_large(size, now)
            self._is_inferred = not isinstance(error, TooLarge)
        raise TooLarge(
            f"it hung up again on a message of {size} bytes, perhaps over its size limit"
        )

    def too_large(self, size: int, now: float) -> None:
        """Note that the broker does not take a message of so many bytes."""
        self._max_bytes = min(self.max_bytes(now), size - 1)
        self._is_inferred = False
        self._hang_ups = 0

        if now >= self._lapses_at:
            lifetime_seconds = self._next_lifetime_seconds
            self._lapses_at = now + lifetime_seconds
            self._next_lifetime_seconds = min(2 * lifetime_seconds, LONGEST_LIFETIME_SECONDS)

    def accepted(self) -> None:
        self._hang_ups = 0

    def forget(self) -> None:
        """Start again, since the broker has been away and may come back with other settings."""
        self._hang_ups = 0
        self._lapses_at = float("-inf")
        self._next_lifetime_seconds = FIRST_LIFETIME_SECONDS
