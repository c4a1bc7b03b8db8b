"""What a gateway says: its records, its status and its settings. docs/topics.md describes them.

`records`, `status` and `settings_message` hold only types. The functions that an agent needs at
run time are kept apart from those: `encoding` turns a message into JSON, `description` makes the
`settings` message, `interpretation` says what a record means, and `display` prints one.
"""
