"""The bytes under Modbus, on Linux.

A bus has one `line`, which comes and goes. While it is open it has a transport: a `serial_port` or
a `tcp_connection`. Both send and receive through a `descriptor`. `serial_device` asks Linux about a
port.
"""
