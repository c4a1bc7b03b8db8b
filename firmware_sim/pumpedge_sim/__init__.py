"""A simulated pump station: its water, its Modbus devices, and what goes wrong with them.

Data takes the way that it does in the field, and the agent in the middle is the real one:

    plant/ -> modbus/ -> gateway -> telemetry -> a broker, from processes -> subscriber

`faults` lists what can go wrong on that way. A `rig` wires one station's parts together, and
injects its faults. `simulation`, `demo/` and `soak/` run rigs for the three `commands/`.
"""
