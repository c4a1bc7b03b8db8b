"""Building a read request, and picking its reply out of whatever comes back.

`exchange` states the rule, and `rtu`, `tcp` and `ascii` apply it to each framing. `requests` makes
those exchanges, with frames that pymodbus builds.
"""
