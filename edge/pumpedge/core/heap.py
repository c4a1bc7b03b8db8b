"""Keeps MicroPython's heap in one piece while modules are compiled.

Its collector never moves a block. Code that is compiled among garbage therefore ends up scattered
over the whole heap, and in a small one no gap is left that is wide enough for the next module.
"""

import gc

COLLECT_AFTER_BYTES = 2048


class FrequentCollection:
    """Has garbage collected often inside a `with` block. On CPython it does nothing."""

    def __enter__(self) -> None:
        if hasattr(gc, "threshold"):
            self._usual_threshold = gc.threshold()
            gc.threshold(COLLECT_AFTER_BYTES)

    def __exit__(self, *_: object) -> None:
        if hasattr(gc, "threshold"):
            gc.threshold(self._usual_threshold)
