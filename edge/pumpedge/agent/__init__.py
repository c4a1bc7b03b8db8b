"""The running agent: the polling loop, its clock, and its ties to the operating system.

Start at `loop`. At each period it has the `recorder` take a poll from the bus, through the core
and into the journal. `timekeeping` dates that poll, by what `clock` and `machine` know of the time.
The loop then wakes the `uplinks`, which reach their brokers with `broker_access`.

`reporting` says how the agent is doing, in the `status` message and in the `health` file.
`signals` and `systemd` are how the system talks to it. `operation` is for the commands that check,
inspect and reload an agent from another process.
"""
