"""The host-side commands, one to a module."""
