"""Finding a reply in ASCII framing (Modbus over serial line 1.02, section 2.5.2).

A frame is a colon, pairs of hexadecimal digits, and CR LF. The last pair is a checksum, the LRC.
"""

from binascii import unhexlify

from pumpedge.bus.errors import BadReply, BusError, NoReply, Refused, WrongDevice, WrongShape
from pumpedge.bus.framing.exchange import HEADER_SIZE, Exchange

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from pumpedge.bus.blocks import Block

_START = b":"
_END = b"\r\n"
_HEX_DIGITS = b"0123456789ABCDEFabcdef"
LRC_SIZE = 1
_FEWEST_DIGITS = 6
_MOST_DIGITS = 512


def has_good_lrc(decoded: bytes) -> bool:
    """Return whether a frame's decoded bytes end with the LRC of those before."""
    return sum(decoded) % 256 == 0


class AsciiFrame:
    """A frame that lies from `start` to `end` among the bytes received.

    `content` runs from the device's number to the end of the data. It is None if the LRC is wrong.
    """

    def __init__(self, start: int, end: int, digits: bytes) -> None:
        self.start = start
        self.end = end

        decoded = unhexlify(digits)
        self.content = decoded[:-LRC_SIZE] if has_good_lrc(decoded) else None


def find_frames(received: bytes) -> "Iterator[AsciiFrame]":
    """Yield, in order, all that has the form of a frame."""
    searched = 0
    while True:
        digits_end = received.find(_END, searched)
        if digits_end < 0:
            return

        start = received.rfind(_START, searched, digits_end)
        searched = digits_end + len(_END)
        if start >= 0:
            digits = received[start + len(_START) : digits_end]
            if _can_be_frame(digits):
                yield AsciiFrame(start, searched, digits)


def _can_be_frame(digits: bytes) -> bool:
    has_only_digits = not digits.strip(_HEX_DIGITS)
    are_paired = len(digits) % 2 == 0
    return has_only_digits and are_paired and _FEWEST_DIGITS <= len(digits) <= _MOST_DIGITS


class AsciiExchange(Exchange):
    def __init__(self, block: "Block", frame: bytes) -> None:
        self._content_size = HEADER_SIZE + block.data_size
        digits = 2 * (self._content_size + LRC_SIZE)
        super().__init__(block, frame, reply_size=len(_START) + digits + len(_END))

    def find_data(self, received: bytes) -> bytes | None:
        for frame in find_frames(self._after_echo(received)):
            content = frame.content
            if content is None:
                continue
            if content.startswith(self._reply_start) and len(content) == self._content_size:
                return content[HEADER_SIZE:]
            if content.startswith(self._refusal_start) and len(content) == HEADER_SIZE:
                exception_code = content[-1]
                raise Refused(exception_code)
        return None

    def diagnose(self, received: bytes) -> BusError:
        received = self._after_echo(received)
        if not received:
            return NoReply()

        frames = list(find_frames(received))
        content = frames[0].content if frames else None
        if content is None:
            return BadReply("bad LRC, or a short reply")

        sender = content[0]
        return WrongShape() if sender == self._device else WrongDevice(sender)
