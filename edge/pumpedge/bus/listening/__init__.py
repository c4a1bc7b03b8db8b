"""Overhearing another master. Nothing here can send, and only `listener` has a port or a clock.

`listener` reads the line, and passes its bytes to `hearing`, which takes them through three steps:

1. `pace` drops the bytes that cannot be of the present.
2. `frames` finds the frames in the rest, by the `layouts` of the functions. It reads them as
   `messages`.
3. `conversation` says which reply surely answers which request. It asks `habits` what the master
   usually does, and `doubts` what else a reply could answer. It reports its `findings`.

`overheard_points` stores the sure values, unless `selectors` finds that a write chooses what a
register means. `tally` counts what was not used. On a polled line, `second_master` uses the same
frames to notice another master.
"""
