"""A period as the JSON text that the archive keeps for each hour and each day.

The keys are part of the archive's format, and its SQL views read them, so they never change.
"""

import json
from math import isnan, nan

from pumpedge.history.periods import DoubtSpan, Extreme, Period


def period_to_json(period: Period) -> str:
    """The stored form of a period. A doubt or an extreme is a list of its fields."""
    fields: dict[str, object] = {
        "start": period.start,
        "end": period.end,
        "volume": period.volume,
        "covered": period.covered_seconds,
        "undated": period.undated_volume,
        "unit_volume": period.unit_volume,
        "run_seconds": period.run_seconds,
        "estimated": period.is_estimated,
        "unknown": period.lacks_discharge,
        "flags": period.flags,
        "marks": period.doubt_spans,
        "highest": period.highest,
        "lowest": period.lowest,
    }
    # What is empty, zero or false is left out to save room, but for `undated` and these four.
    stored = {key: value for key, value in fields.items() if value or key == "undated"}
    stored["flags"] = sorted(period.flags)
    stored["volume"] = period.volume
    stored["covered"] = period.covered_seconds
    stored["run_seconds"] = {
        unit: None if isnan(seconds) else seconds  # JSON has no NaN.
        for unit, seconds in period.run_seconds.items()
    }
    return json.dumps(stored, separators=(",", ":"))


def period_from_json(text: str) -> Period:
    """The period that `period_to_json` wrote."""
    stored = json.loads(text)
    run_seconds = {
        unit: nan if seconds is None else seconds for unit, seconds in stored["run_seconds"].items()
    }
    return Period(
        start=stored["start"],
        end=stored["end"],
        volume=stored["volume"],
        covered_seconds=stored["covered"],
        undated_volume=stored["undated"],
        unit_volume=stored.get("unit_volume", {}),
        run_seconds=run_seconds,
        is_estimated=stored.get("estimated", False),
        lacks_discharge=stored.get("unknown", False),
        flags=set(stored["flags"]),
        doubt_spans=[DoubtSpan(*doubt) for doubt in stored.get("marks", ())],
        highest=_extremes(stored.get("highest", {})),
        lowest=_extremes(stored.get("lowest", {})),
    )


def _extremes(stored: dict[str, list[float]]) -> dict[str, Extreme]:
    return {name: Extreme(value, time) for name, (value, time) in stored.items()}
