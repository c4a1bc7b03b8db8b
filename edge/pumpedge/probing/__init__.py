"""What `probe` finds on a bus, and the cures that it suggests. The agent loads none of it.

Start at `probe`. It has `overheard` listen to the buses that have a master, and `polled` read the
others, through `trial_reads` and `joined_reads`. Both add their problems to the `diagnosis`.
`judging` then adds those of the values. The advice is in `failure_cures` and `value_cures`, and the
tables of what was overheard in `traffic_report`.
"""
