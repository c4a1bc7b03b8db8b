"""The MQTT client of the uplinks and the collector.

From the top down:
- `client` tries each broker in turn, for ever, and says how it stands in a `state`.
- `dialler` connects to one broker, with the `access` settings and the best of the `versions`.
- `connection` carries one connection's packets through paho, which `paho_client` sets up.
- `stream` carries paho's bytes, inside `tls` or a `websocket`, with some `mending` on the way in.
- `link` decides when each of the `packets` may leave, and when to give up with one of the
  `errors`. It keeps account in `flights`, keeps time in `timers`, and learns in an `estimator`.
- `size_limit` learns, for an uplink, a limit that the broker does not state.

`link` and all that it uses, `size_limit` and `versions` have no I/O and are told the time. They are
written in the subset of Python that MicroPython runs.
"""
