"""The edge node's names, and what outlasts a connection: bdSeq, and how far the history has got.

bdSeq numbers the connections, so that a host can match a death to its birth. Both it and the
history's progress are kept in the journal's notes, and so outlast a restart too.
"""

from pumpedge.journal.journal import Journal
from pumpedge.mqtt.packets import Publish
from pumpedge.station.settings import Settings, Sparkplug
from pumpedge.uplinks.sparkplug.clearance import SizeEvidence
from pumpedge.uplinks.sparkplug.payload import DataType, Metric, encode_metrics, encode_payload

NAMESPACE = "spBv1.0"
SEQUENCE_LENGTH = 256  # Both `seq` and bdSeq start again from 0 after 255.


class EdgeNode:
    """The gateway as Sparkplug sees it. `state_topic` is None if there is no primary host."""

    def __init__(self, sparkplug: Sparkplug, settings: Settings, journal: Journal) -> None:
        self._group = sparkplug["group"]
        self._id = sparkplug["node"] or settings["station"]["id"]
        default_client_id = f"{NAMESPACE}-{self._group}-{self._id}"
        self.client_id = _given_client_id(sparkplug, settings) or default_client_id

        self.state_topic: str | None = None
        if sparkplug["primary_host"]:
            self.state_topic = f"{NAMESPACE}/STATE/{sparkplug['primary_host']}"

        self.sends_history = sparkplug["history"]
        self.speed_uoms = {
            unit["id"]: unit["speed"]["uom"] for unit in settings["unit"] if unit["speed"]
        }

        self.size_evidence = SizeEvidence()
        self.journal = journal
        if "sparkplug_sent" not in journal.notes:  # Records before its first use are no backlog.
            journal.note({"sparkplug_sent": journal.last_id})

    def topic(self, message_type: str) -> str:
        """Return the node's topic for a type of message, such as NBIRTH."""
        return f"{NAMESPACE}/{self._group}/{message_type}/{self._id}"

    def count_connection(self) -> None:
        """Move bdSeq on, and save it before the CONNECT is sent, so that no kill can repeat it."""
        self.journal.note({"sparkplug_bdseq": self._next_bd_seq()})
        self.journal.save_notes()

    def bd_seq_metric(self) -> Metric:
        """Return the bdSeq of the present connection, for its birth."""
        return _bd_seq_metric(self._bd_seq())

    def death(self, wall_time: float) -> Publish:
        """Return the NDEATH of the present connection."""
        return self._death(self._bd_seq(), wall_time)

    def will(self, wall_time: float) -> Publish:
        """Return the NDEATH of the connection that is about to be made."""
        return self._death(self._next_bd_seq(), wall_time)

    def _bd_seq(self) -> int:
        # The default makes the first connection of a new journal number 0.
        return self.journal.notes.get("sparkplug_bdseq", SEQUENCE_LENGTH - 1)

    def _next_bd_seq(self) -> int:
        return (self._bd_seq() + 1) % SEQUENCE_LENGTH

    def _death(self, bd_seq: int, wall_time: float) -> Publish:
        metrics = encode_metrics([_bd_seq_metric(bd_seq)], wall_time)
        return Publish(self.topic("NDEATH"), encode_payload(metrics, wall_time, None), qos=1)


def _bd_seq_metric(bd_seq: int) -> Metric:
    return Metric("bdSeq", DataType.INT64, bd_seq)


def _given_client_id(sparkplug: Sparkplug, settings: Settings) -> str | None:
    """Return the client id that the station file implies, which must not be the JSON uplink's."""
    if sparkplug["mqtt"]:
        return sparkplug["mqtt"]["client_id"]
    if settings["mqtt"]["client_id"]:
        return settings["mqtt"]["client_id"] + "-sparkplug"
    return None
