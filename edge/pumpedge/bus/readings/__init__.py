"""From the registers that were last heard to the readings that the core takes.

`table` holds a station's `points`, and decodes them. Where the station file has `guards`, those
may raise one of the `doubts` instead: see `guard_registers` and `heartbeats`. So may the other
inputs of the same reply: see `replies`, which knows them by their `input_limits`.
"""
