"""Which records the broker has read, for the journal's note `sparkplug_sent`.

Data goes at QoS 0, so nothing acknowledges a record. The note moves past one only when the link has
confirmed the last byte that carried it, and all earlier records are confirmed too. The next
connection starts from the note, so it may repeat records but never skips one.
"""

from collections import deque
from typing import NamedTuple

from pumpedge.journal.journal import Journal
from pumpedge.journal.ranges import Ranges


class _Dispatch(NamedTuple):
    """Records that will have arrived once the link has confirmed `end_byte`."""

    first_id: int
    last_id: int
    end_byte: int


class SentLedger:
    """One connection's account. `present_id` is the last record that went as the present."""

    def __init__(self, journal: Journal) -> None:
        self.present_id = journal.notes["sparkplug_sent"]
        self._journal = journal
        self._unconfirmed = Ranges()
        self._dispatches: deque[_Dispatch] = deque()

    def advance_present(self, record_id: int) -> None:
        """Note a newer present record. It and those that it passed over await confirmation."""
        self._unconfirmed.append(self.present_id + 1, record_id)
        self.present_id = record_id

    def dispatched(self, first_id: int, last_id: int, end_byte: int) -> None:
        """Note that all that will be sent of these records lies before `end_byte` of the link."""
        self._dispatches.append(_Dispatch(first_id, last_id, end_byte))

    def confirm(self, confirmed_bytes: int) -> None:
        """Move the journal's note on, as far as the link's confirmed bytes allow."""
        while self._dispatches and self._dispatches[0].end_byte <= confirmed_bytes:
            dispatch = self._dispatches.popleft()
            count = self._unconfirmed.remove(dispatch.first_id, dispatch.last_id)
            # Saving the notes costs a page of flash, which a single record is not worth.
            self._journal.note({"sparkplug_sent": self._confirmed_through()}, urgent=count > 1)

    def _confirmed_through(self) -> int:
        """Return the id up to which every record is confirmed."""
        oldest_unconfirmed = self._unconfirmed.after(0)
        if oldest_unconfirmed is None:
            return self.present_id
        first_id, _ = oldest_unconfirmed
        return first_id - 1
