"""The MQTT client of the uplinks and the collector.

From the top down:
- `client` tries each broker in turn, for ever, and says how it stands in a `state`.
- `dialler` connects to one broker, with the `access` settings and the best of the `versions`.
- `connection` carries one connection's packets through paho, which `paho_client` sets up.
- `link` decides when each of the `packets` may leave, and when to give up with one of the
  `errors`. It keeps account in `flights`, keeps time in `timers`, and learns in an `estimator`.

`link` and all that it uses, and `versions`, have no I/O and are told the time. They are written in
the subset of Python that MicroPython runs.
"""
