"""TRANSITIONAL: the code of computed.py moves here."""

from pumpedge_tools.computation.computed import Computation, flag_names, quality_of

__all__ = ["Computation", "flag_names", "quality_of"]
