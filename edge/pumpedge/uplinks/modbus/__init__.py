"""The optional read-only Modbus TCP server. docs/scada.md is its reference.

`server` keeps the sockets, `replies` answers what comes on them, and `register_map` lays the latest
record out as registers.
"""
