"""What gateways publish, checked before it is believed. Every check raises ValueError.

Whatever passes is safe for the archive, the page and a CSV cell. An unknown key is no fault, since
a later release may add some.

`payloads.py` has what all messages must pass. `records.py`, `status.py` and `settings.py` each
check one kind of message, and define the type that comes out.
"""
