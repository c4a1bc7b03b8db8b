"""Choosing between MQTT 5 and 3.1.1.

MQTT 5 is worth insisting on, since only it reports a refused publish. An older broker may refuse
it, hang up, or say nothing, and the last two are also what a bad link does.
"""

from collections import Counter

from pumpedge.addresses import Address
from pumpedge.uplinks.access import Access
from pumpedge.uplinks.connection import (
    MQTT5,
    MQTT311,
    Connection,
    HungUp,
    Identity,
    Silence,
    WrongVersion,
)

PATIENCE = 20  # unanswered tries, before a broker that has spoken MQTT 5 is offered 3.1.1 once


class Dialer:
    def __init__(self, access: Access, identity: Identity) -> None:
        self._access = access
        self._identity = identity
        self._spoke_5: dict[Address, bool] = {}
        self._unanswered: Counter[Address] = Counter()

    def connect(self, broker: Address) -> Connection:
        """One try. Raises LinkError."""
        spoke_5, tries = self._spoke_5.get(broker), self._unanswered[broker]
        turn_of_other = (tries + 1) % (PATIENCE if spoke_5 else 2) == 0
        version = MQTT311 if turn_of_other != (spoke_5 is False) else MQTT5
        try:
            connection = Connection(broker, self._access, self._identity, version)
        except WrongVersion:
            other = MQTT311 if version == MQTT5 else MQTT5
            connection = Connection(broker, self._access, self._identity, other)
        except (HungUp, Silence):
            self._unanswered[broker] += 1
            raise
        self._spoke_5[broker], self._unanswered[broker] = connection.is_mqtt5, 0
        return connection
