"""Requests to send records again: checked, queued, and served by turns at a limited rate."""

import json
from collections import deque

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pumpedge.journal.journal import Journal
    from pumpedge.journal.store import JournalRow
    from pumpedge.journal.streams import Stream
    from pumpedge.messages.status import RecordRange

MAX_REQUEST_BYTES = 512
MAX_PING_LENGTH = 32
MAX_QUEUED = 32
BURSTS_PER_SECOND = 5  # A second's worth of records goes in no fewer bursts than this.


class ResendRequest:
    """A request for one stream's records, from the `seq` of the first to that of the last.

    `wants_settings` asks for the status and the settings too.
    `ping` is a token, for the next status to carry with the gateway's clocks.
    """

    def __init__(
        self,
        stream: str,
        first: int,
        last: int,
        wants_settings: bool = False,
        ping: str | None = None,
    ) -> None:
        self.stream = stream
        self.first = first
        self.last = last
        self.wants_settings = wants_settings
        self.ping = ping

    def covers(self, other: "ResendRequest") -> bool:
        """Return whether this asks for every record that the other does."""
        return self.stream == other.stream and self.first <= other.first and other.last <= self.last


def parse_request(payload: bytes) -> ResendRequest:
    """Return the request in a `resend` message. Raises ValueError, which says what is wrong."""
    if len(payload) > MAX_REQUEST_BYTES:
        raise ValueError(f"it is longer than {MAX_REQUEST_BYTES} bytes")

    try:
        document = json.loads(payload)
        stream = document["stream"]
        first = document["first"]
        last = document["last"]
    except (ValueError, KeyError, TypeError):
        raise ValueError("it is not a JSON object with stream, first and last") from None

    # `isinstance` would take true and false for whole numbers.
    if not (isinstance(stream, str) and type(first) is int and type(last) is int):
        raise ValueError("stream must be text, and first and last whole numbers")
    if not 1 <= first <= last:
        raise ValueError("first must be from 1 to last")

    ping = document.get("ping")
    if ping is not None and not _is_token(ping):
        raise ValueError(f"ping must be up to {MAX_PING_LENGTH} letters and digits")
    return ResendRequest(stream, first, last, document.get("settings") is True, ping)


def _is_token(ping: object) -> bool:
    if not isinstance(ping, str) or not 1 <= len(ping) <= MAX_PING_LENGTH:
        return False
    # MicroPython has no `isalnum`.
    return all(character.isalpha() or character.isdigit() for character in ping)


class _Allowance:
    """A token bucket, which lets `per_second` records go in a second."""

    def __init__(self, per_second: float) -> None:
        self._per_second = per_second
        self._capacity = max(1.0, per_second / BURSTS_PER_SECOND)
        self._records = 0.0
        self._filled_at = float("-inf")

    def allows_one(self, now: float) -> bool:
        earned = (now - self._filled_at) * self._per_second
        self._records = min(self._capacity, self._records + earned)
        self._filled_at = now
        return self._records >= 1

    def spend_one(self) -> None:
        self._records -= 1


class ResendQueue:
    """The requests that wait. `lost` has the ranges that were asked for and are no longer held."""

    def __init__(self, journal: "Journal", records_per_second: float) -> None:
        # MicroPython's deque needs both arguments.
        self.lost: deque[RecordRange] = deque((), MAX_QUEUED)  # noqa: RUF037
        self._journal = journal
        self._requests: list[ResendRequest] = []
        self._allowance = _Allowance(records_per_second)

    @property
    def has_requests(self) -> bool:
        return bool(self._requests)

    def add(self, request: ResendRequest) -> None:
        """Queue a request, unless one that waits covers it. Raises ValueError if too many wait."""
        if any(waiting.covers(request) for waiting in self._requests):
            return
        if len(self._requests) >= MAX_QUEUED:
            raise ValueError(f"{MAX_QUEUED} requests are already waiting")

        last = request.last
        current_stream = self._journal.streams()[-1]
        if request.stream == current_stream.name:
            last = min(last, current_stream.last)  # What is yet to be made goes out by itself.
        self._queue(request.stream, request.first, last)

    def _queue(self, stream: str, first: int, last: int) -> None:
        if first <= last:
            self._requests.append(ResendRequest(stream, first, last))

    def take_next(self, now: float) -> "JournalRow | None":
        """Return the next record to send again, or None if there is none to send just now."""
        if not self._requests or not self._allowance.allows_one(now):
            return None

        request = self._requests[0]
        stream = self._stream_holding(request)
        rows = self._read_first(stream, request) if stream else []
        if rows is None:
            return None  # The journal cannot be read just now, so the request keeps its turn.

        self._requests.pop(0)
        self._allowance.spend_one()
        if stream is None or not rows:
            self._report_lost(request.stream, request.first, request.last)
            return None

        seq = rows[0].row_id - stream.base
        self._report_lost(request.stream, request.first, seq - 1)
        # The rest goes to the back of the queue, so that a long request blocks no other.
        self._queue(request.stream, seq + 1, request.last)
        return rows[0]

    def _stream_holding(self, request: ResendRequest) -> "Stream | None":
        """Return the stream that is asked for, or None if the journal can have none of it."""
        for stream in self._journal.streams():
            if stream.name == request.stream and request.first <= stream.last:
                return stream
        return None

    def _read_first(self, stream: "Stream", request: ResendRequest) -> "list[JournalRow] | None":
        first_id = stream.base + request.first
        last_id = stream.base + min(request.last, stream.last)
        return self._journal.read(first_id, last_id, 1)

    def _report_lost(self, stream: str, first: int, last: int) -> None:
        if first <= last:
            self.lost.append({"stream": stream, "first": first, "last": last})
