"""Discharge over time, as breakpoints and as days. It needs only the standard library."""
