"""The ways out of the gateway. Each runs in a thread of its own and reads the journal."""
