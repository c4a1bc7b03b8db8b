"""The faults after which a line looks exactly like a sound exchange.

Each is recognised from the truth of the line, and never from what the agent has made of it.
"""

from enum import Enum
from typing import NamedTuple

from benchmarks.line_trial.conditions import TIMEOUT_SECONDS, Conditions
from benchmarks.line_trial.line import Exchange, could_answer
from benchmarks.line_trial.requests import Request, Value
from benchmarks.line_trial.wire import IDLE_BYTES, Carried, content_of, frame_of

LATE_SECONDS = 3.0  # after a master has given up, for which the agent looks out for a late reply
SAME_TIME_SECONDS = 0.1
GLITCH_BYTES = 2  # So few are common on a line that has no bias.
HEADER_SIZE = 3  # of a read's reply


class Taken(NamedTuple):
    value: Value
    heard_at: float


class Excuse(Enum):
    VERY_LATE = "a reply was over 3 s late"
    STAYS_BEHIND = "a device stayed a request behind for over 3 s"
    LOST_WHOLE = "a request left two bytes or none"
    GOOD_CHECKSUM = "damage left a good checksum"
    REQUEST_AS_REPLY = "a request passed for a reply"
    EARLIER_CONFIRMED = "a write got the confirmation of an earlier, damaged one"


def came_at(carried: Carried | None, time: float, within: float = SAME_TIME_SECONDS) -> bool:
    return carried is not None and abs(carried.arrives_at - time) < within


class WrongValue:
    """A value that no reply carried. `recent` are the exchanges that had begun when it was taken.

    It may rest on the replies that came `within` so many seconds.
    """

    def __init__(
        self, taken: Taken, recent: list[Exchange], conditions: Conditions, within: float
    ) -> None:
        self._value, self._time = taken
        self._recent = recent
        self._conditions = conditions
        self._within = within

        device = self._value.place.device
        self._exchanges = [exchange for exchange in recent if exchange.request.device == device]
        self._asking = [
            exchange
            for exchange in self._exchanges
            if exchange.request.read == self._value.place or exchange.request.written == self._value
        ]

    def find_excuse(self) -> Excuse | None:
        if any(self._has_false_checksum(exchange) for exchange in self._recent):
            return Excuse.GOOD_CHECKSUM

        requests = {exchange.request.function: exchange.request for exchange in self._asking}
        for request in requests.values():
            if excuse := self._excuse_for(request):
                return excuse
        return None

    def _excuse_for(self, request: Request) -> Excuse | None:
        """Return the excuse, if another exchange's frame was taken for this request's reply."""
        if any(self._passed_for_reply(exchange, request) for exchange in self._exchanges):
            return Excuse.REQUEST_AS_REPLY

        sources = [exchange for exchange in self._exchanges if self._is_source(exchange, request)]
        for source in sources:
            if excuse := self._excuse_by(source, request):
                return excuse
        return None

    def _excuse_by(self, source: Exchange, request: Request) -> Excuse | None:
        """Return the excuse for taking one exchange's reply, by the fault that led it astray."""
        chain = [source]  # Each of these had its turn taken by the reply of the next.
        while chain[-1].displaced_by and chain[-1].displaced_by not in chain:
            chain.append(chain[-1].displaced_by)

        if any(_left_no_trace(exchange) for exchange in chain):
            return Excuse.LOST_WHOLE
        if any(_was_very_late(exchange) for exchange in chain):
            return Excuse.VERY_LATE

        first_fault = chain[-1]
        is_long_ago = self._time - first_fault.given_up_at > LATE_SECONDS - SAME_TIME_SECONDS
        if first_fault is not source and is_long_ago:
            return Excuse.STAYS_BEHIND
        if request.written == self._value and first_fault.asked.is_damaged:
            return Excuse.EARLIER_CONFIRMED
        return None

    def _has_value(self, content: bytes, request: Request) -> bool:
        """Return whether a frame, read as a request's reply, gives the value."""
        if not could_answer(content, request):
            return False
        return request.written == self._value or content[HEADER_SIZE:].startswith(self._value.data)

    def _is_source(self, exchange: Exchange, request: Request) -> bool:
        if exchange.answer is None or not came_at(exchange.answered, self._time, self._within):
            return False
        return self._has_value(exchange.answer.content, request)

    def _passed_for_reply(self, exchange: Exchange, request: Request) -> bool:
        """Return whether a request had the reply's bytes, and nothing told it from the reply."""
        frame = frame_of(exchange.request.content, self._conditions.framing)
        as_reply = frame if self._conditions.framing == "rtu" else exchange.request.content
        if not came_at(exchange.asked, self._time) or len(as_reply) < HEADER_SIZE:
            return False
        if not self._has_value(as_reply, request):
            return False
        if exchange.asked.is_damaged and exchange.asked.delivered + b"\0" == frame:
            return True  # Without its last byte, it is nothing but a reply.
        if exchange.answered and not exchange.answered.delivered.strip(IDLE_BYTES):
            return True  # Its own reply was lost, so the master seemed not to wait for one.

        began_at = exchange.asked.arrives_at - len(frame) * self._conditions.character_seconds
        earlier = [other for other in self._asking if other.asked.ends_at < exchange.asked.ends_at]
        return any(began_at - other.asked.arrives_at < 0.9 * TIMEOUT_SECONDS for other in earlier)

    def _has_false_checksum(self, exchange: Exchange) -> bool:
        """Return whether damage turned one of an exchange's frames into another, just then."""
        frames = [(exchange.asked, exchange.request.content)]
        if exchange.answer and exchange.answered:
            frames.append((exchange.answered, exchange.answer.content))

        for carried, content in frames:
            if carried.is_damaged and came_at(carried, self._time, within=LATE_SECONDS):
                found = content_of(carried.delivered, self._conditions.framing)
                if found and found != content and len(found) == len(content):
                    return True
        return False


def _left_no_trace(exchange: Exchange) -> bool:
    asked = exchange.asked
    return asked.is_damaged and len(asked.delivered.strip(IDLE_BYTES)) <= GLITCH_BYTES


def _was_very_late(exchange: Exchange) -> bool:
    if exchange.answered is None:
        return False
    return exchange.answered.arrives_at - exchange.given_up_at > LATE_SECONDS - SAME_TIME_SECONDS
