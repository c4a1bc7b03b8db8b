"""The true time of each record, whatever its gateway's wall clock said.

A record names its boot and its uptime, which comes from a steady clock. So one timed round trip to
a gateway, a `ClockSample`, dates every record of that boot.

    pinger.py     times the round trips
    voting.py     judges whether it is the collector's own clock that is wrong
    timeline.py   turns an uptime into a time, given a boot's samples
    samples.py    the table of samples
    redating.py   corrects the stored records when a sample is added or withdrawn
"""
