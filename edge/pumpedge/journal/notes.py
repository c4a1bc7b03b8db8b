"""What the agent's next start needs to know, beside the records.

The keys are part of the journal's format. Any of them may be absent.
"""

from typing import TypedDict

from pumpedge.messages.settings_message import SettingsMessage


class WaitingNote(TypedDict):
    """What a stand-in says of the records that wait in it."""

    first_id: int  # of the first record that could not be written
    known_streams: list[str]  # the names of all that the agent held, in the file or in memory
    copied_at: float  # seconds, by the machine's monotonic clock


class Notes(TypedDict, total=False):
    # Delivery to the broker
    owed: list[list[int]]  # the undelivered ids, as ranges of [first, last]
    through: int  # the last id that `owed` speaks of
    dropped: int  # how many records were lost before they were delivered

    waiting: WaitingNote  # only in the journal's stand-in

    # The station
    description: SettingsMessage  # its `settings` message
    stillness: dict[str, int]  # how near each stage sensor is to being stuck, in tenths

    # The clock. Times are in seconds since 1970.
    trusted_time: float | None  # the last time that was trusted
    anchor: list[float] | None  # during a doubt: the last trusted time, and the seconds by then
    ratings_since: float  # when the ratings in force took effect

    # Sparkplug
    sparkplug_sent: int  # the id up to which every record has been sent
    sparkplug_bdseq: int  # the number of the last birth
