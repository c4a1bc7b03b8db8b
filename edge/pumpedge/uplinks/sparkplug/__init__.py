"""The optional Sparkplug B 3.0 uplink. docs/scada.md is its reference.

`uplink` runs a `session` on each connection, and `node` holds what outlasts one. The session waits
for the primary `host`, sends the `present` and then the `history`, and notes in a `ledger` what
the broker has read. A record becomes `metrics`, and those a `payload` in `protobuf`.
"""
