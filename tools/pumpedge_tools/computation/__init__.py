"""Logged readings and earlier records, run through the agent's own core."""
