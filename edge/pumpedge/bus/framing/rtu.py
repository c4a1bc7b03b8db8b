"""Finding a reply in RTU framing: the device, the function, the data and a CRC."""

from pumpedge.bus.errors import BadReply, BusError, NoReply, Refused, WrongDevice, WrongShape
from pumpedge.bus.framing.exchange import HEADER_SIZE, Exchange

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from pumpedge.bus.blocks import Block

CRC_SIZE = 2
REQUEST_SIZE = 8
REFUSAL_SIZE = HEADER_SIZE + CRC_SIZE  # No frame is shorter.
STRAY_BYTES = b"\x00\xff"  # A line driver that switches on or off can make one of these.


class RtuExchange(Exchange):
    """`has_good_crc` checks a whole frame."""

    def __init__(
        self, block: "Block", frame: bytes, has_good_crc: "Callable[[bytes], bool]"
    ) -> None:
        super().__init__(block, frame, reply_size=HEADER_SIZE + block.data_size + CRC_SIZE)
        self._has_good_crc = has_good_crc

    def find_data(self, received: bytes) -> bytes | None:
        # At some addresses an echo is itself a well-formed reply, so it must go first.
        received = self._after_echo(received)

        # Five bytes inside a reply that is still arriving may look like a refusal.
        if self._reply_start in received:
            reply = self._find_frame(received, self._reply_start, self.reply_size)
            return None if reply is None else reply[HEADER_SIZE:-CRC_SIZE]

        refusal = self._find_frame(received, self._refusal_start, REFUSAL_SIZE)
        if refusal:
            exception_code = refusal[len(self._refusal_start)]
            raise Refused(exception_code)
        return None

    def _find_frame(self, received: bytes, start: bytes, size: int) -> bytes | None:
        """Return the first sound frame of `size` bytes that begins with `start`."""
        offset = received.find(start)
        while 0 <= offset <= len(received) - size:
            frame = received[offset : offset + size]
            # The start of the request may be an echo whose last byte is still to come.
            if self._has_good_crc(frame) and not self._frame.startswith(frame):
                return frame
            offset = received.find(start, offset + 1)
        return None

    def diagnose(self, received: bytes) -> BusError:
        received = self._after_echo(received)
        if not received:
            return NoReply()

        frame = received.lstrip(STRAY_BYTES)
        if len(frame) >= REFUSAL_SIZE and self._has_good_crc(frame):
            sender = frame[0]
            return WrongShape() if sender == self._device else WrongDevice(sender)

        device_and_function = self._reply_start[:2]
        if len(frame) < self.reply_size and frame.startswith(device_and_function):
            return BadReply("short reply")
        return BadReply("bad CRC")
