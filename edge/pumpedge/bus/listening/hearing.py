"""From one line's bytes to its findings: the pace, the frames and the conversation. No I/O."""

from collections.abc import Iterable, Iterator

from pumpedge.bus.listening.conversation import Conversation
from pumpedge.bus.listening.findings import Cause, Finding, Unused
from pumpedge.bus.listening.frames import Frame, UnknownBytes, make_frame_finder
from pumpedge.bus.listening.pace import PaceCheck
from pumpedge.bus.polling.timeouts import Timeouts
from pumpedge.bus.polling.timing import character_seconds
from pumpedge.bus.readings.points import NEVER
from pumpedge.station.settings import Settings


class Hearing:
    """Follows a bus from the monotonic time `opened_at`, until its port or connection closes.

    `in_step_at` is the time from which all of a sound line is heard.
    `new_bytes_at` is when the last bytes came that have proved to be of the present.
    """

    def __init__(self, settings: Settings, bus_name: str, opened_at: float) -> None:
        bus = settings["bus"][bus_name]
        timeouts = Timeouts(settings, bus_name)
        byte_seconds = character_seconds(bus)

        self._pace = PaceCheck(bus_name, bus, opened_at)
        self._frames = make_frame_finder(bus["framing"], byte_seconds)
        self._conversation = Conversation(bus["framing"], timeouts, byte_seconds, opened_at)

        self.in_step_at = self._pace.trusted_from + timeouts.late_seconds()
        self.new_bytes_at = NEVER

    def hear(self, data: bytes, now: float) -> Iterator[Finding]:
        """Take what a look at the line gave. Look several times a second, even at a quiet line."""
        verdict = self._pace.take(data, now)
        for chunk in verdict.new:
            self.new_bytes_at = chunk.heard_at
            yield from self._follow(self._frames.feed(chunk.data, chunk.heard_at))

        if verdict.dropped:
            yield from self._follow(self._frames.flush())
            self._conversation.interrupt(now)
            cause = Cause.OPENING if verdict.is_opening else Cause.NOT_THE_PRESENT
            yield Unused(cause, now, byte_count=verdict.dropped)
        elif not self._pace.is_holding:
            yield from self._follow(self._frames.feed(b"", now))

    def _follow(self, found: Iterable[Frame | UnknownBytes]) -> Iterator[Finding]:
        for heard in found:
            yield from self._conversation.take(heard)
            self._frames.awaited = self._conversation.awaited
