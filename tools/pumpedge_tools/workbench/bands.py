"""Head and speed, each split into bands."""

import argparse
import bisect
import math
from collections.abc import Iterable
from itertools import pairwise

BANDS = 3


class Bands:
    """A value beyond the outer edges counts in the nearest band."""

    def __init__(self, edges: list[float]) -> None:
        self.edges = edges
        self.spans = list(pairwise(edges)) or [(edges[0], edges[0])]

    @classmethod
    def thirds(cls, values: Iterable[float]) -> "Bands":
        """Over the range of the values. A range too narrow to split is one band."""
        ordered = sorted(values)
        low, high = ordered[0], ordered[-1]
        if high - low <= 0.02 * abs(high):
            return cls(sorted({low, high}))
        digits = 2 - math.floor(math.log10(max(abs(low), abs(high))))
        return cls([round(low + (high - low) * i / BANDS, digits) for i in range(BANDS + 1)])

    def index(self, value: float) -> int:
        return bisect.bisect_right(self.edges[1:-1], value)


def span_text(span: Iterable[float]) -> str:
    return " to ".join(dict.fromkeys(f"{edge:.4g}" for edge in span))


def _bands(text: str) -> Bands:
    try:
        edges = [float(edge) for edge in text.split(",")]
    except ValueError:
        edges = []
    if not 2 <= len(edges) <= 21 or not all(-1e9 < a < b < 1e9 for a, b in pairwise(edges)):
        raise argparse.ArgumentTypeError("must be 2 to 21 rising numbers, such as 0,5.7,8.3,11")
    return Bands(edges)


def add_band_arguments(parser: argparse.ArgumentParser) -> None:
    for kind in ("head", "speed"):
        words = f"the edges of the {kind} bands (default: three equal bands)"
        parser.add_argument(f"--{kind}-bands", type=_bands, metavar="A,B,C,D", help=words)
