"""TRANSITIONAL: the code moves here."""

from pumpedge_tools.computation.recomputed import computation_for

__all__ = ["computation_for"]
