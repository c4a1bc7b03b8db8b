"""One measured figure with its target, and how it is printed."""

from typing import NamedTuple

HEADINGS = ["measure", "pumpedge", "", "against", "", "ratio", "target", ""]
ALIGNMENT = "<><<>><<"


class Result(NamedTuple):
    """`theirs` is the baseline that `against` names. `most` and `least` limit ours / theirs."""

    what: str
    ours: float
    unit: str
    against: str = ""
    theirs: float | None = None
    most: float | None = None
    least: float | None = None

    @property
    def met(self) -> bool:
        """Whether it meets its target. It does if it has none."""
        if not self.theirs:
            return True
        ratio = self.ours / self.theirs
        if self.most is not None and ratio > self.most:
            return False
        return self.least is None or ratio >= self.least


def _figure(value: float) -> str:
    if value >= 1000:
        return f"{value:,.0f}"
    if value >= 10:
        return f"{value:.1f}"
    return f"{value:.2f}"


def _target(result: Result) -> str:
    if result.most is not None:
        return f"≤ {result.most:g}"
    if result.least is not None:
        return f"≥ {result.least:g}"
    return ""


def table_row(result: Result) -> list[str]:
    """A cell for each of HEADINGS."""
    measured = [result.what, _figure(result.ours), result.unit]
    if result.theirs is None:
        return [*measured, "", "", "", "", ""]

    target = _target(result)
    verdict = ""
    if target:
        verdict = "met" if result.met else "MISSED"
    ratio = f"{result.ours / result.theirs:.2f}"
    return [*measured, result.against, _figure(result.theirs), ratio, target, verdict]
