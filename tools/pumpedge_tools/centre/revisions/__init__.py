"""Revised values, which stand beside those that were recorded and never replace them.

A revised record has new values, and a `change` to what the interval after it added to the running
totals. So that the totals stay continuous, each later record of its stream is shifted by the sum of
the changes before it. Where two revisions overlap, the later one is in force.

    ledger.py     adds, lists and withdraws revisions
    shifts.py     chooses the revision in force for each record, and adds up the changes
    in_force.py   reads records as the revisions in force have them
"""
