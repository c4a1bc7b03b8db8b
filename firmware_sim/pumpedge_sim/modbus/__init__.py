"""A station's Modbus side, from the plant's values to the bytes on a line.

`points` lists what the devices hold, `sensors` gives each point its content, and `encoding` turns
that into registers. `devices` answers requests from those registers. `framing` and `wire` turn the
answers into timed bytes, and `masters` adds the requests of another master, which has its
`manners`. Only `lines` does I/O.
"""
