"""The JSON uplink. docs/topics.md is its reference.

`uplink` runs a `session` on each connection. The session decides what goes next, from the
`present` values, the `status`, the `newest` record, the `backlog` and the `resend` requests, and
sends it through an `outbox`. The `sender` holds what outlasts a connection, such as a learnt
size limit.

All but `uplink` have no I/O, are told the time in seconds, and are written in the subset of Python
that MicroPython runs.
"""
