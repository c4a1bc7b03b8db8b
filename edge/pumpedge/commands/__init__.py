"""The commands that a gateway runs, one to a module."""
