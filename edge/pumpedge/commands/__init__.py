"""The commands that a gateway runs, one to a module. `pumpedge.cli` lists them.

Each only takes its arguments, calls a function elsewhere in this package, and prints.
"""
