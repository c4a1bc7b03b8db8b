"""Finding a reply in Modbus TCP framing.

Each frame starts with its transaction number, a protocol number of 0, and the length of the rest.
Those take two bytes each. The rest is as in RTU, with no CRC.

A reply is found by all that is known of its start, wherever that lies. Whatever else is on the
connection does not matter: a late reply, or the greeting and the keep-alives of a modem.
"""

from pumpedge.bus.errors import BadReply, BusError, NoReply, Refused
from pumpedge.bus.framing.exchange import HEADER_SIZE, Exchange

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pumpedge.bus.blocks import Block

LAST_TRANSACTION = 0xFFFF
_TRANSACTION_SIZE = 2
_PROTOCOL = b"\x00\x00"
_PREFIX_SIZE = 6
_DATA_OFFSET = _PREFIX_SIZE + HEADER_SIZE
_REFUSAL_SIZE = _PREFIX_SIZE + HEADER_SIZE


class TcpExchange(Exchange):
    """The transaction number in `frame` is replaced at each request."""

    def __init__(self, block: "Block", frame: bytes) -> None:
        super().__init__(block, frame, reply_size=_DATA_OFFSET + block.data_size)
        self._transaction = b""

        # What follows the transaction number, in a reply and in a refusal
        reply_length = HEADER_SIZE + block.data_size
        self._reply_header = _PROTOCOL + reply_length.to_bytes(2, "big") + self._reply_start
        self._refusal_header = _PROTOCOL + HEADER_SIZE.to_bytes(2, "big") + self._refusal_start

    def request(self, transaction: int) -> bytes:
        self._transaction = transaction.to_bytes(_TRANSACTION_SIZE, "big")
        return self._transaction + self._frame[_TRANSACTION_SIZE:]

    def find_data(self, received: bytes) -> bytes | None:
        start = received.find(self._transaction + self._reply_header)
        if start >= 0:
            frame = received[start : start + self.reply_size]
            return frame[_DATA_OFFSET:] if len(frame) == self.reply_size else None

        start = received.find(self._transaction + self._refusal_header)
        if 0 <= start <= len(received) - _REFUSAL_SIZE:
            exception_code = received[start + _REFUSAL_SIZE - 1]
            raise Refused(exception_code)
        return None

    def diagnose(self, received: bytes) -> BusError:
        if received:
            return BadReply("reply that does not match the request")
        return NoReply()
