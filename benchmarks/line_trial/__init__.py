"""Generated traffic on one Modbus line, in simulated time, with the truth of every byte.

A seed gives a line's `conditions`. A master from `masters` sends `requests` of every function, and
`devices` answer them from `memory`, in time, late or never. The `wire` damages, splits and joins
the bytes. A `line` joins those, and keeps the truth. `listening` and `polling` each put the agent's
logic on such a line. The `judge` compares what that took with the truth, and allows only the
`excuses`.

Only `agent` imports the product. The frames here are written from the standard, apart from it.
"""
