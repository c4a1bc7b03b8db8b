"""The commands that run simulated stations, one to a module."""
