"""What the JSON uplink keeps from one connection to the next."""

import logging

from pumpedge.mqtt.size_limit import SizeLimit
from pumpedge.uplinks.json_topics.resend import ResendQueue

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from pumpedge.journal.journal import Journal
    from pumpedge.messages.status import Status
    from pumpedge.station.settings import Settings

log = logging.getLogger(__name__)


class JsonSender:
    """One station's topics and journal, and what has been learnt about its broker.

    `make_status` returns the agent's status. It is given the token of a ping to answer, or None.
    `refusal` says why the broker does not take records, and is None while it does.
    """

    def __init__(
        self,
        settings: "Settings",
        journal: "Journal",
        make_status: "Callable[[str | None], Status]",
    ) -> None:
        self.root_topic = settings["mqtt"]["prefix"] + "/" + settings["station"]["id"]
        self.journal = journal
        self.make_status = make_status
        self.size_limit = SizeLimit()
        self.resends = ResendQueue(journal, settings["mqtt"]["resend_per_second"])
        self.refusal: str | None = None

    def topic(self, subtopic: str) -> str:
        """Return the whole name of one of the station's topics, such as `record`."""
        return f"{self.root_topic}/{subtopic}"

    def subtopic(self, topic: str) -> str:
        """Return the part of one of the station's topics that follows the root."""
        return topic[len(self.root_topic) + 1 :]

    def report_refusal(self, refusal: str) -> None:
        if refusal != self.refusal:
            log.error("mqtt: %s; records stay in the journal", refusal)
        self.refusal = refusal

    def clear_refusal(self) -> None:
        if self.refusal is not None:
            log.info("mqtt: the broker accepts records again")
        self.refusal = None
