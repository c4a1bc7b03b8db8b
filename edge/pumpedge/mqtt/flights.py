"""The packets that await an answer on one connection, and the bytes that are confirmed. No I/O.

TCP keeps bytes in order, so an answer shows that every byte up to the end of its packet has
arrived. Each answer is also a sample of the round trip and of the rate, for the estimator.
"""

from pumpedge.mqtt.estimator import LinkEstimator
from pumpedge.mqtt.packets import OutgoingPacket, Publish


class Confirmation:
    """How many of a connection's bytes were confirmed at a certain time."""

    def __init__(self, confirmed_bytes: int, time: float) -> None:
        self.confirmed_bytes = confirmed_bytes
        self.time = time


class Flight:
    """A packet that has been sent, and not yet answered.

    `end_byte` counts the connection's bytes up to the end of the packet.
    `confirmed_before` is how far the connection had got when the packet was sent.
    `also_confirms` are the messages at QoS 0 that went just ahead of it.
    """

    def __init__(
        self,
        packet: OutgoingPacket,
        sent_at: float,
        end_byte: int,
        confirmed_before: Confirmation,
        also_confirms: list[Publish],
    ) -> None:
        self.packet = packet
        self.sent_at = sent_at
        self.end_byte = end_byte
        self.confirmed_before = confirmed_before
        self.also_confirms = also_confirms


class Flights:
    """One connection's flights, oldest first."""

    def __init__(self, estimator: LinkEstimator) -> None:
        self._estimator = estimator
        self._flights: list[Flight] = []
        self._sent_bytes = 0
        self._confirmation = Confirmation(0, 0.0)
        estimator.bytes_in_flight = 0

    @property
    def is_empty(self) -> bool:
        return not self._flights

    @property
    def confirmed_bytes(self) -> int:
        return self._confirmation.confirmed_bytes

    @property
    def oldest_size(self) -> int:
        """The bytes of the packet that has waited longest, or 0 if none waits."""
        return self._flights[0].packet.size if self._flights else 0

    def count_bytes(self, packet: OutgoingPacket) -> None:
        """Note that a packet has been sent, whether or not it will be answered."""
        self._sent_bytes += packet.size
        self._report_load()

    def await_answer(
        self, packet: OutgoingPacket, also_confirms: list[Publish], now: float
    ) -> None:
        """Note that the packet that was last counted will be answered."""
        if not self._flights:
            # The time for which the path was idle says nothing of its rate.
            self._confirmation = Confirmation(self.confirmed_bytes, now)
        self._flights.append(
            Flight(packet, now, self._sent_bytes, self._confirmation, also_confirms)
        )

    def answered(self, packet: OutgoingPacket, now: float) -> Flight:
        """End a packet's flight, and return that flight."""
        flight = self._remove(packet)
        if flight.end_byte <= self.confirmed_bytes:
            return flight  # The answer to a later packet has overtaken this one.

        before = flight.confirmed_before
        self._estimator.sample_round_trip(now - flight.sent_at)
        self._estimator.sample_rate(flight.end_byte - before.confirmed_bytes, now - before.time)

        self._confirmation = Confirmation(flight.end_byte, now)
        self._report_load()
        return flight

    def _remove(self, packet: OutgoingPacket) -> Flight:
        for index, flight in enumerate(self._flights):
            if flight.packet is packet:
                return self._flights.pop(index)
        raise AssertionError("the packet is not in flight")

    def _report_load(self) -> None:
        self._estimator.bytes_in_flight = self._sent_bytes - self.confirmed_bytes
