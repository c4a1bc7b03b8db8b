"""Choosing between MQTT 5 and 3.1.1 for one broker. No I/O.

Theory of operation
-------------------
MQTT 5 is worth insisting on, since only it reports a refused publish. An older broker may refuse
it, hang up, or say nothing. The last two are also what a bad link does, so they are no evidence:
they earn 3.1.1 a turn, and a connection made that way is kept only while MQTT 5 goes on failing.

    state          what is offered, while the tries go unanswered
    UNTRIED        MQTT 5 and 3.1.1 by turns, starting with 5
    SPOKE_5        MQTT 5, and 3.1.1 on every twentieth try
    SPOKE_3_1_1    3.1.1 and MQTT 5 by turns, starting with 3.1.1
    ONLY_5         MQTT 5, because the `protocol` setting says so
    ONLY_3_1_1     3.1.1, because the `protocol` setting says so

A connection that succeeds moves any of the first three to SPOKE_5 or to SPOKE_3_1_1. The last two
never change.
"""

UNTRIED = "untried"
SPOKE_5 = "spoke 5"
SPOKE_3_1_1 = "spoke 3.1.1"
ONLY_5 = "only 5"
ONLY_3_1_1 = "only 3.1.1"

_FIRST_STATE_BY_PROTOCOL = {"auto": UNTRIED, "5": ONLY_5, "3.1.1": ONLY_3_1_1}

TRIES_PER_DOWNGRADE = 20  # A broker that has spoken MQTT 5 is offered 3.1.1 once in so many.
FIRST_CHECK_SECONDS = 2.0
LONGEST_CHECK_SECONDS = 3600.0


class VersionChooser:
    """What is known of one broker's versions. `protocol` is the setting of that name."""

    def __init__(self, protocol: str) -> None:
        self.state = _FIRST_STATE_BY_PROTOCOL[protocol]
        self._unanswered_tries = 0
        self._check_seconds = FIRST_CHECK_SECONDS

    @property
    def is_automatic(self) -> bool:
        return self.state not in (ONLY_5, ONLY_3_1_1)

    @property
    def expects_5(self) -> bool:
        """Whether a connection with 3.1.1 would be a surprise, to be checked before it is used."""
        return self.state in (UNTRIED, SPOKE_5)

    def should_offer_5(self) -> bool:
        """Return whether the next try should be made with MQTT 5."""
        try_number = self._unanswered_tries + 1
        if self.state == UNTRIED:
            return try_number % 2 == 1
        if self.state == SPOKE_5:
            return try_number % TRIES_PER_DOWNGRADE != 0
        if self.state == SPOKE_3_1_1:
            return try_number % 2 == 0
        return self.state == ONLY_5

    def unanswered(self) -> None:
        """Note that the broker hung up on a try, or said nothing."""
        self._unanswered_tries += 1

    def answered(self, is_mqtt5: bool) -> None:
        """Note that the broker has spoken this version."""
        if self.is_automatic:
            self.state = SPOKE_5 if is_mqtt5 else SPOKE_3_1_1
        self._unanswered_tries = 0
        self._check_seconds = FIRST_CHECK_SECONDS

    def next_check_seconds(self) -> float:
        """Return how long to wait before MQTT 5 is tried beside a connection with 3.1.1.

        Each call doubles the next wait.
        """
        seconds = self._check_seconds
        self._check_seconds = min(2 * seconds, LONGEST_CHECK_SECONDS)
        return seconds
