"""The demo: simulated stations, their real agents, a broker and a control centre, on loopback.

`running` is the way through. `stations` adapts a station file to a short run, and `district` is
the control centre of the demo with several. `display` shows the records, and `alarm_feed` the
alarms.
"""
