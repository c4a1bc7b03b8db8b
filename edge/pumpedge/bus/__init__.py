"""Reading a station's devices over Modbus. Nothing here can build a request that writes.

Start at `reader`, which gives the agent one poll's readings from all the buses:

1. `readings` lists the points: the registers of each input, and of each guard.
2. `polling` asks for them, in `blocks` of neighbouring registers. `framing` picks each reply out
   of the bytes that `transport` brings. `linux_master` joins those three.
3. Where a bus has a master already, `listening` overhears the same blocks instead.
4. `readings` turns the registers into readings, and `health` says why any are missing.

`reader`, `linux_master`, `listening`, `transport` and `framing.requests` need Linux. All the other
modules also run on MicroPython: they use no port, thread or library, and are told the time.
"""
