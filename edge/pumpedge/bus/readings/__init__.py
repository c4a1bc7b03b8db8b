"""From the registers that were last heard to the readings that the core takes.

`table` holds a station's `points`, and decodes them. Where the station file has `guards`, those
may raise one of the `doubts` instead: see `guard_registers` and `heartbeats`.
"""
