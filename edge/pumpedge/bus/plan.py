"""TRANSITIONAL: see `blocks` and `polling.plan`."""

from pumpedge.bus.blocks import FUNCTIONS
from pumpedge.bus.polling.plan import plan_blocks as plan

__all__ = ["FUNCTIONS", "plan"]
