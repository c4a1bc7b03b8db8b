"""The present values: the newest record's discharges, each on a retained topic of its own.

They go at QoS 0, so that they take no place in the window. A new connection sends them again.
"""

from pumpedge.messages.encoding import to_json
from pumpedge.mqtt.link import Link
from pumpedge.mqtt.packets import Publish
from pumpedge.uplinks.json_topics.sender import JsonSender

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pumpedge.messages.records import DischargeFigures, Record


def _discharge_payload(record: "Record", figures: "DischargeFigures") -> str:
    """Return the message for the station's figures in a record, or for one unit's."""
    message = {
        "time": record["time"],
        "value": figures["discharge"],
        "uom": record["uom"]["flow"],
        "quality": figures["quality"],
    }
    uncertainty_percent = figures.get("uncertainty_percent")
    if uncertainty_percent:
        message["uncertainty_percent"] = uncertainty_percent
    return to_json(message)


class PresentValues:
    """Sends each newest record's values on one connection, and never queues two sets of them."""

    def __init__(self, sender: JsonSender, link: Link) -> None:
        self._sender = sender
        self._link = link
        self._sent_record: Record | None = None
        self._end_byte = 0  # of the link, when the last set had been queued

    def send_if_new(self, max_bytes: float) -> None:
        """Send the newest record's values, leaving out any message over `max_bytes`."""
        latest = self._sender.journal.latest
        if latest is None or latest.record is self._sent_record:
            return
        if self._link.unacknowledged and self._link.confirmed_bytes < self._end_byte:
            return  # The last set is still on its way, and a newer record may yet replace this.

        record = latest.record
        self._send("discharge", _discharge_payload(record, record), max_bytes)
        for unit_id, unit in record["units"].items():
            self._send(f"unit/{unit_id}/discharge", _discharge_payload(record, unit), max_bytes)

        self._sent_record = record
        self._end_byte = self._link.queued_bytes

    def _send(self, subtopic: str, payload: str, max_bytes: float) -> None:
        message = Publish(self._sender.topic(subtopic), payload, qos=0, retain=True)
        if message.size <= max_bytes:
            self._link.send(message)
