"""TLS towards a broker. None of it is loaded while TLS is off.

`context` reads the files that an [mqtt] table names, and reads them again when they change.
`expiry` warns of their dates, which `certificates` finds. `failures` words a failed handshake.

No message from here holds the name of a file, where a secret may have been typed.
"""
