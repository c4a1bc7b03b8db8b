"""TRANSITIONAL: the code moves here."""

from pumpedge_tools.computation.computed import Computation

compute_days = Computation.days
