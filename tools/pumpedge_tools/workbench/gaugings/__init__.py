"""From a user's files to the gaugings that a command works on.

`reading` reads them all, with `metered` for the rows of logs. `selection` then leaves some out.
"""
