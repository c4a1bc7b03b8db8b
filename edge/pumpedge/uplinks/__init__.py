"""The ways out of the gateway. Each runs in a `thread` of its own, and reads the journal.

- `json_topics` delivers every record to a broker, and is always on.
- `sparkplug` is a Sparkplug B edge node, for a SCADA host.
- `modbus` is a read-only Modbus TCP server, for a PLC.
"""
