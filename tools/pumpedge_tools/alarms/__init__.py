"""Alarms: judging them, keeping their history, and telling people.

`watcher` applies the `rules` to the archive, and writes each change with its messages to the
`store`. `sending` takes those messages to the `targets`. `threads` keeps both going.
"""
