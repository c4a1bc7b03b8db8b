"""TRANSITIONAL: the rest of the module moves here."""

from pumpedge_tools.files.means import with_neighbours

__all__ = ["with_neighbours"]

SHORTEST_MEAN_SECONDS = 300
WHOLE_INTERVAL_SHARE = 0.97
AT_REST_SHARE = 0.02
