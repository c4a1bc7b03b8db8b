"""The optional Sparkplug B 3.0 uplink. docs/scada.md is its reference.

`uplink` runs a `session` on each connection, and `node` holds what outlasts one. The session waits
for the primary `host`, sends the `present` and then the `history`, and notes in a `ledger` what
the broker has read. It keeps its messages within the broker's size limit by a `clearance`. A record
becomes `metrics`, and those a `payload` in `protobuf`.
"""
