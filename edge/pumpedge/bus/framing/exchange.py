"""An exchange is one block's request, and the rule that says which bytes are its reply.

A reply is accepted only with the request's device, function and exact length, and with a good
checksum (RTU and ASCII) or the request's transaction number (TCP).
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pumpedge.bus.blocks import Block
    from pumpedge.bus.errors import BusError

EXCEPTION_BIT = 0x80  # A device that refuses a request sets it in the function code.
HEADER_SIZE = 3  # the device, the function, and then the data's size or an exception code


class Exchange:
    """What the three framings have in common. `frame` is the request as it goes on the wire.

    `reply_size` is the number of bytes that a reply with data takes on the wire.
    """

    def __init__(self, block: "Block", frame: bytes, reply_size: int) -> None:
        self.reply_size = reply_size
        self._frame = frame
        self._device = block.device
        self._reply_start = bytes((block.device, block.function, block.data_size))
        self._refusal_start = bytes((block.device, block.function | EXCEPTION_BIT))

    def request(self, transaction: int) -> bytes:
        """Return the bytes to send. Only TCP has room for the transaction number."""
        return self._frame

    def find_data(self, received: bytes) -> bytes | None:
        """Return the reply's data, or None if it has not come yet. Raises Refused."""
        raise NotImplementedError

    def diagnose(self, received: bytes) -> "BusError":
        """Return what is wrong with bytes that held no reply."""
        raise NotImplementedError

    def _after_echo(self, received: bytes) -> bytes:
        """Return what follows the request's echo, which some adapters hand back."""
        echo_at = received.find(self._frame)
        if echo_at < 0:
            return received
        return received[echo_at + len(self._frame) :]
