"""A range of head or of speed, split into bands so that gaugings can be counted in each."""

import bisect
import math
from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

_DEFAULT_BAND_COUNT = 3
_MOST_EDGES = 21
_LARGEST_EDGE = 1e9
_NARROWEST_SPLIT = 0.02  # of a range's upper end
_EDGE_FIGURES = 3  # significant figures


class Band(NamedTuple):
    low: float
    high: float


class Bands:
    """The bands between rising edges. A single edge makes one band, of no width."""

    def __init__(self, edges: list[float]) -> None:
        self.edges = edges
        if len(edges) == 1:
            self.spans = [Band(edges[0], edges[0])]
        else:
            self.spans = [Band(low, high) for low, high in pairwise(edges)]

    @classmethod
    def between(cls, given_edges: Iterable[float | str]) -> "Bands":
        """Return the bands between a user's edges. Raises ValueError if those cannot be used."""
        refusal = f"must be 2 to {_MOST_EDGES} rising numbers, such as 0,5.7,8.3,11"
        if isinstance(given_edges, str):
            raise ValueError(refusal)
        try:
            edges = [float(edge) for edge in given_edges]
        except (TypeError, ValueError):
            raise ValueError(refusal) from None

        are_rising = all(low < high for low, high in pairwise(edges))
        are_in_reach = all(abs(edge) < _LARGEST_EDGE for edge in edges)
        if not (2 <= len(edges) <= _MOST_EDGES and are_rising and are_in_reach):
            raise ValueError(refusal)
        return cls(edges)

    @classmethod
    def thirds(cls, values: list[float]) -> "Bands":
        """Return three equal bands over the values, or one if their range is very narrow."""
        low = min(values)
        high = max(values)
        if high - low <= _NARROWEST_SPLIT * abs(high):
            return cls(sorted({low, high}))

        whole_digits = math.floor(math.log10(max(abs(low), abs(high)))) + 1
        edges = []
        for step in range(_DEFAULT_BAND_COUNT + 1):
            edge = low + (high - low) * step / _DEFAULT_BAND_COUNT
            edges.append(round(edge, _EDGE_FIGURES - whole_digits))
        return cls(edges)

    def index_of(self, value: float) -> int:
        """Return a value's index in `spans`. Beyond the outer edges, that is the nearest band's."""
        inner_edges = self.edges[1:-1]
        return bisect.bisect_right(inner_edges, value)
