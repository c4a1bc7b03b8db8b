"""Sending one connection's messages within the broker's size limit.

A message that is too large is never sent, since the broker would hang up. A record that is held
back for its size stays owed in the journal.
"""

from pumpedge.mqtt.errors import HungUp
from pumpedge.mqtt.link import Link
from pumpedge.mqtt.packets import Publish
from pumpedge.uplinks.json_topics.sender import JsonSender


def _subject_of(message: Publish) -> object:
    """Return what a message is about, which is the same when it is sent again."""
    return (message.topic, message.record_id, message.retain)


class Outbox:
    """Sends messages, and remembers which of those at QoS 1 the broker has not answered."""

    def __init__(self, sender: JsonSender, link: Link) -> None:
        self._sender = sender
        self._link = link
        self._subjects_in_flight: list[object] = []  # oldest first
        self._sizes_in_flight: dict[object, int] = {}  # by subject

    @property
    def is_empty(self) -> bool:
        return not self._subjects_in_flight

    def max_bytes(self, now: float) -> float:
        """Return the lower of the limit that the broker states and the one that was learnt."""
        return min(self._link.limits.max_packet_bytes, self._sender.size_limit.max_bytes(now))

    def send_record(self, record_id: int, payload: str, now: float) -> None:
        topic = self._sender.topic("record")
        self._send(Publish(topic, payload, qos=1, record_id=record_id), now)

    def send_message(self, subtopic: str, payload: str, now: float, *, retain: bool) -> None:
        self._send(Publish(self._sender.topic(subtopic), payload, qos=1, retain=retain), now)

    def send_if_it_fits(self, subtopic: str, payload: str, now: float) -> None:
        """Send a message that can be done without, unless the broker may find it too large.

        A learnt limit is only the least size that has failed, so none is sent while one holds.
        """
        message = Publish(self._sender.topic(subtopic), payload, qos=1)
        has_learnt_limit = self._sender.size_limit.max_bytes(now) != float("inf")
        if message.size <= self.max_bytes(now) and not has_learnt_limit:
            self._send(message, now)

    def _send(self, message: Publish, now: float) -> None:
        if message.size > self.max_bytes(now):
            self._report_limit(now)
            return

        subject = _subject_of(message)
        if subject not in self._sizes_in_flight:
            self._subjects_in_flight.append(subject)
        self._sizes_in_flight[subject] = message.size
        self._link.send(message)

    def answered(self, message: Publish) -> None:
        subject = _subject_of(message)
        if subject in self._sizes_in_flight:
            del self._sizes_in_flight[subject]
            self._subjects_in_flight.remove(subject)

    def refused_for_size(self, message: Publish, now: float) -> None:
        self._sender.size_limit.too_large(message.size, now)
        self._report_limit(now)

    def _report_limit(self, now: float) -> None:
        stated_bytes = self._link.limits.max_packet_bytes
        self._sender.report_refusal(self._sender.size_limit.describe(stated_bytes, now))

    def suspect_oldest(self, error: HungUp, now: float) -> None:
        """Count a hang-up against the size of the oldest message in flight, if there is one."""
        if self._subjects_in_flight:
            subject = self._subjects_in_flight[0]
            self._sender.size_limit.hung_up_on(subject, self._sizes_in_flight[subject], error, now)
