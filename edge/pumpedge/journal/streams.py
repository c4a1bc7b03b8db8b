"""Streams: runs of records whose `seq` counts up from 1 without a repeat.

A record is known to the world by its stream and its seq, and to the journal by its id, which goes
on rising from one stream to the next.
"""

import os
from typing import NamedTuple

# A name owes nothing to the disk or the clock, which are the same at each boot of one image.
_NAME_BYTES = 4

RECENT_STREAMS = 16  # of the earlier ones, that every status lists


class Stream(NamedTuple):
    """The part of a stream that the journal holds. While it has no record, `last` < `first`."""

    name: str
    base: int  # A record's id is this plus its seq.
    first: int  # the lowest seq held
    last: int  # the highest seq held

    @property
    def first_id(self) -> int:
        return self.base + self.first


def new_stream(after_id: int) -> Stream:
    """An empty stream with a random name, whose first record will follow the id `after_id`."""
    return Stream(name=os.urandom(_NAME_BYTES).hex(), base=after_id, first=1, last=0)


def earlier_to_list(streams: list[Stream]) -> list[Stream]:
    """The earlier streams for a status to list, oldest first: the recent ones, and one other.

    The others take turns, a record each. So a collector that has missed any number of boots hears
    of them all in the end, and the status stays short.
    """
    *earlier, current = streams
    recent = earlier[-RECENT_STREAMS:]
    older = earlier[:-RECENT_STREAMS]
    if not older:
        return recent

    last_id = current.base + current.last
    return [older[last_id % len(older)], *recent]


def joined(earlier: list[Stream], later: list[Stream]) -> list[Stream]:
    """The streams of two runs of records, one after the other. A stream may span both."""
    by_name = {stream.name: stream for stream in earlier}
    for stream in later:
        start = by_name.get(stream.name, stream)
        by_name[stream.name] = start._replace(last=stream.last)
    return list(by_name.values())


def without_ids_below(streams: list[Stream], first_kept_id: int) -> list[Stream]:
    """What is left of the streams once the older ids have gone. The current one always stays."""
    shortened = []
    for stream in streams:
        first = max(stream.first, first_kept_id - stream.base)
        shortened.append(stream._replace(first=first))

    current = shortened.pop()
    earlier = [stream for stream in shortened if stream.first <= stream.last]
    return [*earlier, current]
