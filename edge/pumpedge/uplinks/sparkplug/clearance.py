"""Finding out how large a Sparkplug message may be. No I/O.

Sparkplug must send at QoS 0, so a broker may drop a message without a word, as Mosquitto does over
its `message_size_limit`. Three things can show a limit:

- the broker states it when it accepts the connection;
- it refuses a *probe*, which is a blank message of the same size at QoS 1;
- it hangs up on the same birth, again and again.

The rule: a birth goes only when none of these speaks against it. No later message is larger than
that birth, or than a probe that has passed since. A long history is worth such a probe, since a
broker queues only so many messages for a slow host, whatever their size.

A probe passes with any answer but "Packet too large". Mosquitto looks at the size before the ACL,
so there the probe's topic needs no permission. Other brokers end the connection over a topic that
they deny, some only after they have answered. Such a broker is sent its births with no probe.
"""

import math
from typing import NamedTuple

from pumpedge.mqtt.errors import HungUp, LinkError
from pumpedge.mqtt.link import Link
from pumpedge.mqtt.packets import PACKET_TOO_LARGE, Ack, Publish
from pumpedge.mqtt.size_limit import SizeLimit

PROBE_TOPIC = "pumpedge-probe"
BLANK_PAYLOAD = b"{}"  # With spaces after it, it is still JSON for a subscriber to every topic.
MAX_PROBE_LOSSES = 2  # Probing ends after it has cost so many connections in a row.
WORTHWHILE_WIDENING = 2  # History is probed for only if that makes its messages so much larger.


class SizeEvidence:
    """What has been learnt of the broker, from one connection to the next.

    `blockage` says why no birth gets through, with the cure. It is None once one has.
    """

    def __init__(self) -> None:
        self.limit = SizeLimit()
        self.probe_losses = 0
        self.blockage: str | None = None
        self.blocking_bytes = math.inf  # the limit that `blockage` names

    def forget(self) -> None:
        """Start again, since the broker has been away and may come back with other settings."""
        self.limit.forget()
        self.probe_losses = 0


class _Probe(NamedTuple):
    payload_bytes: int
    is_for_birth: bool  # Otherwise it is for history.


class SizeClearance:
    """One connection's findings. `payload_bytes` is the most that a message of data may carry."""

    def __init__(self, evidence: SizeEvidence, link: Link) -> None:
        self.payload_bytes = 0
        self._evidence = evidence
        self._link = link
        self._header_bytes = 0  # of a birth, whose topic is the longest

        self._probe: _Probe | None = None  # while it awaits its answer
        self._next_birth_bytes = 0  # the payload that a probe has cleared for the next birth
        self._is_probe_suspect = False  # A birth's probe is to blame if the connection ends now.

        self._unconfirmed_birth: Publish | None = None
        self._birth_end_byte = 0

    # Births.

    def fits(self, birth: Publish, now: float) -> bool:
        """Return whether a birth is within all known limits. If it is not, note the blockage."""
        self._header_bytes = birth.size - len(birth.payload)
        stated_bytes = self._link.limits.max_packet_bytes
        max_bytes = min(stated_bytes, self._evidence.limit.max_bytes(now))
        if birth.size <= max_bytes:
            return True

        # A birth's size wavers, and each new wording would be logged.
        if self._evidence.blockage is None or max_bytes != self._evidence.blocking_bytes:
            self._evidence.blocking_bytes = max_bytes
            limit = self._evidence.limit.describe(stated_bytes, now)
            self._evidence.blockage = f"NBIRTH has {birth.size} bytes, and {limit}"
        return False

    def clears_birth(self, birth: Publish) -> bool:
        """Return whether a birth that fits may go now. If it may not, a probe is on its way."""
        is_cleared = len(birth.payload) <= self._next_birth_bytes
        if self._can_probe() and not is_cleared:
            self._send_probe(_Probe(len(birth.payload), is_for_birth=True))
            self._is_probe_suspect = True
        return self._probe is None

    def birth_sent(self, birth: Publish) -> None:
        self.payload_bytes = len(birth.payload)
        self._unconfirmed_birth = birth
        self._birth_end_byte = self._link.queued_bytes
        self._next_birth_bytes = 0  # The broker's settings may have changed by then.

    def confirm_birth(self) -> None:
        """Note that the last birth has got through, if the link has confirmed it."""
        if self._unconfirmed_birth and self._link.confirmed_bytes >= self._birth_end_byte:
            self._unconfirmed_birth = None
            self._evidence.limit.accepted()
            self._evidence.blockage = None
            if self._is_probe_suspect:
                self._acquit_probe()

    # History.

    def clears_history(self, wanted_bytes: float, now: float) -> bool:
        """Return whether history may go now, or waits for a probe that would widen its messages."""
        stated_bytes = self._link.limits.max_packet_bytes - self._header_bytes
        payload_bytes = int(min(wanted_bytes, stated_bytes))
        is_worthwhile = payload_bytes >= WORTHWHILE_WIDENING * self.payload_bytes
        has_learnt_limit = self._evidence.limit.max_bytes(now) < math.inf

        if self._can_probe() and is_worthwhile and not has_learnt_limit:
            self._send_probe(_Probe(payload_bytes, is_for_birth=False))
        return self._probe is None

    # Probes.

    def _can_probe(self) -> bool:
        limits = self._link.limits
        can_refuse = limits.gives_reasons and limits.max_qos > 0
        is_tolerated = self._evidence.probe_losses < MAX_PROBE_LOSSES
        return can_refuse and is_tolerated and self._probe is None

    def _send_probe(self, probe: _Probe) -> None:
        self._link.send(Publish(PROBE_TOPIC, BLANK_PAYLOAD.ljust(probe.payload_bytes), qos=1))
        self._probe = probe

    def probe_answered(self, ack: Ack, now: float) -> None:
        probe = self._probe
        assert probe is not None
        self._probe = None

        if ack.code == PACKET_TOO_LARGE:
            self._evidence.limit.too_large(self._header_bytes + probe.payload_bytes, now)
        elif probe.is_for_birth:
            self._next_birth_bytes = probe.payload_bytes
        else:
            self.payload_bytes = probe.payload_bytes

        is_denied = ack.failed and ack.code != PACKET_TOO_LARGE
        if not is_denied:  # After a denial, the broker may yet hang up.
            self._acquit_probe()

    def _acquit_probe(self) -> None:
        self._is_probe_suspect = False
        self._evidence.probe_losses = 0

    # The end of the connection.

    def connection_lost(self, error: LinkError, now: float) -> None:
        """Count the loss against the probe or the birth that was on its way.

        Raises a LinkError that names that message, if it is the likely cause.
        """
        if self._is_probe_suspect:
            self._evidence.probe_losses += 1
            if self._evidence.probe_losses >= MAX_PROBE_LOSSES:
                raise LinkError(
                    f"{error}; the probe of its size limit may be too large, or its ACL may deny "
                    f"{PROBE_TOPIC}, so births now go with no probe"
                )
        elif self._unconfirmed_birth and isinstance(error, HungUp):
            self._evidence.limit.hung_up_on("NBIRTH", self._unconfirmed_birth.size, error, now)
        elif self._probe:
            # If that was chance, it only keeps the messages of history small for a while.
            self._evidence.limit.too_large(self._header_bytes + self._probe.payload_bytes, now)
