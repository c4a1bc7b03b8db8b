"""Logged readings and earlier records, run through the agent's own core.

`flow` is the way in. A log goes through the core by `stepping`. A gateway's records go through it
by `recomputing`, which keeps the volumes that the gateway counted by `rescaling` them.

The results are `days`, or `rows`, which `stretches` make quickly and `rows_csv` prints. For a
revision of the archive, each result is a `recomputed_record`.
"""
