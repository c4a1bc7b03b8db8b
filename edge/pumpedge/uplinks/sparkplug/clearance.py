"""Finding out how large a Sparkplug message may be. No I/O.

Sparkplug sends at QoS 0, so a broker may drop a message without a word, as Mosquitto does over its
`message_size_limit`. Three things can show a limit:

- the broker states it when it accepts the connection;
- it refuses a *probe*, which is a message of the same size at QoS 1;
- it hangs up on the same message, again and again.

The rule: a birth goes only when none of these speaks against it. No later message is larger than
that birth, or than a probe that has passed since.

A probe passes with any answer but "Packet too large". Mosquitto looks at the size before the ACL,
so the probe's topic needs no permission. It starts with `$`, so no wildcard subscriber gets it.
"""

import math
from typing import NamedTuple

from pumpedge.mqtt.errors import LinkError, TooLarge
from pumpedge.mqtt.link import Link
from pumpedge.mqtt.packets import PACKET_TOO_LARGE, Ack, Publish
from pumpedge.mqtt.size_limit import SizeLimit, limit_advice

PROBE_TOPIC = "$pumpedge/probe"
# Some brokers hang up on a topic that their ACL denies. Probing ends after so many in a row.
MAX_PROBE_HANG_UPS = 2
WORTHWHILE_WIDENING = 2  # History is probed for only if that makes its messages so much larger.


class SizeEvidence:
    """What has been learnt of the broker, from one connection to the next.

    `blockage` says why no birth gets through, with the cure. It is None once one has.
    """

    def __init__(self) -> None:
        self.limit = SizeLimit()
        self.probe_hang_ups = 0
        self.blockage: str | None = None
        self.blocking_bytes = math.inf  # the limit that `blockage` names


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
            advice = limit_advice(is_stated=max_bytes == stated_bytes)
            self._evidence.blockage = (
                f"NBIRTH has {birth.size} bytes, and the broker takes no message over "
                f"{max_bytes:.0f}{advice}"
            )
        return False

    def clears_birth(self, birth: Publish) -> bool:
        """Return whether a birth that fits may go now. If it may not, a probe is on its way."""
        if (
            self._probe is None
            and self._can_probe()
            and len(birth.payload) > self._next_birth_bytes
        ):
            self._send_probe(_Probe(len(birth.payload), is_for_birth=True))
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

    # History.

    def clears_history(self, wanted_bytes: float, now: float) -> bool:
        """Return whether history may go now, or waits for a probe that would widen its messages."""
        stated_bytes = self._link.limits.max_packet_bytes - self._header_bytes
        payload_bytes = int(min(wanted_bytes, stated_bytes))
        is_worthwhile = payload_bytes >= WORTHWHILE_WIDENING * self.payload_bytes
        has_learnt_limit = self._evidence.limit.max_bytes(now) < math.inf

        if self._probe is None and self._can_probe() and is_worthwhile and not has_learnt_limit:
            self._send_probe(_Probe(payload_bytes, is_for_birth=False))
        return self._probe is None

    # Probes and hang-ups.

    def _can_probe(self) -> bool:
        limits = self._link.limits
        can_refuse = limits.gives_reasons and limits.max_qos > 0
        return can_refuse and self._evidence.probe_hang_ups < MAX_PROBE_HANG_UPS

    def _send_probe(self, probe: _Probe) -> None:
        self._link.send(Publish(PROBE_TOPIC, bytes(probe.payload_bytes), qos=1))
        self._probe = probe

    def probe_answered(self, ack: Ack, now: float) -> None:
        probe = self._probe
        assert probe is not None
        self._probe = None
        self._evidence.probe_hang_ups = 0

        if ack.code == PACKET_TOO_LARGE:
            self._evidence.limit.too_large(self._header_bytes + probe.payload_bytes, now)
        elif probe.is_for_birth:
            self._next_birth_bytes = probe.payload_bytes
        else:
            self.payload_bytes = probe.payload_bytes

    def hung_up(self, now: float) -> None:
        """Count a hang-up against the birth or the probe that was on its way.

        Raises a LinkError that names that message, if it is the likely cause.
        """
        if self._unconfirmed_birth:
            self._evidence.limit.hung_up_on("NBIRTH", self._unconfirmed_birth.size, now)
        elif self._probe and self._probe.is_for_birth:
            self._evidence.probe_hang_ups += 1
            raise LinkError(f"it hung up on a message to {PROBE_TOPIC}, which tests its size limit")
        elif self._probe:
            # If that was chance, it only keeps the messages of history small for a while.
            size = self._header_bytes + self._probe.payload_bytes
            self._evidence.limit.too_large(size, now)
            raise TooLarge(f"it hung up on a message of {size} bytes, perhaps over its size limit")
