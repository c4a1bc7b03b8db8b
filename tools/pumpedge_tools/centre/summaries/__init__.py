"""A station's hours and days, kept so that a query costs what it returns, and always exact.

Storing a record marks its hour as stale. The collector makes those summaries again when it has
time, and until then a reader computes them from the records.

    computing.py           computes hours from the records
    tables.py              the stored hours and days
    station_summaries.py   answers for any period, from the stored summaries where they are fresh
    refresh.py             makes stale summaries again
"""
