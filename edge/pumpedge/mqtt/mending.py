"""Rewriting the two packets in which paho would lose a broker's reason. No I/O.

- Mosquitto refuses a message over its `message_size_limit` with a PUBACK of "Packet too large".
  The standard does not list that reason for a PUBACK, so paho drops the connection.
- paho 2.1 reads a DISCONNECT's reason only if properties follow it.

Every other byte passes unchanged, and in order.
"""

from pumpedge.mqtt.packets import PACKET_TOO_LARGE

_PUBACK = 0x40  # a packet's first byte
_DISCONNECT = 0xE0

_MAX_LENGTH_BYTES = 4
_UNSPECIFIED_ERROR = 0x80
_EMPTY_REASON_STRING = b"\x03\x1f\x00\x00"  # as a packet's only property


class PacketMender:
    """Mends the packets that come from a broker.

    `too_large_ids` has the packet ids that it has refused for their size. paho reports those
    refusals as "Unspecified error".
    """

    def __init__(self) -> None:
        self.too_large_ids: set[int] = set()
        self._received = bytearray()

    def receive(self, data: bytes) -> bytes:
        """Take bytes from the broker, and return the packets that are now whole."""
        self._received += data
        packets = []
        while sizes := _first_packet_sizes(self._received):
            header_bytes, packet_bytes = sizes
            packets.append(self._mend(self._received[:packet_bytes], header_bytes))
            del self._received[:packet_bytes]
        return b"".join(packets)

    def _mend(self, packet: bytearray, header_bytes: int) -> bytearray:
        if packet[0] == _PUBACK:
            reason_at = header_bytes + 2  # behind the packet id
            if len(packet) > reason_at and packet[reason_at] == PACKET_TOO_LARGE:
                self.too_large_ids.add(int.from_bytes(packet[header_bytes:reason_at]))
                packet[reason_at] = _UNSPECIFIED_ERROR

        elif packet[0] == _DISCONNECT and len(packet) - header_bytes in (1, 2):
            body = bytes([packet[header_bytes]]) + _EMPTY_REASON_STRING
            return bytearray([_DISCONNECT, len(body)]) + body
        return packet


def _first_packet_sizes(data: bytearray) -> tuple[int, int] | None:
    """Return the bytes in the first packet's header and in all of it, or None until it is whole.

    After the first byte, up to four give the length of the rest. Each holds seven bits of it,
    lowest first, and its top bit says that another follows.
    """
    length = 0
    for position, byte in enumerate(data[1 : 1 + _MAX_LENGTH_BYTES]):
        length |= (byte & 0x7F) << (7 * position)
        if not byte & 0x80:
            header_bytes = position + 2
            packet_bytes = header_bytes + length
            return (header_bytes, packet_bytes) if packet_bytes <= len(data) else None

    if len(data) > 1 + _MAX_LENGTH_BYTES:
        return len(data), len(data)  # This is not MQTT, and paho will end the connection.
    return None
