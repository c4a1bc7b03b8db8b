"""Which units and which keys some records have, so that a table of them can be headed."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from pumpedge.messages.records import Record

_CONFIG = re.compile(r'"config":\s*"[^"]*"')
_UNCERTAINTY = "uncertainty_percent"  # the one key that comes and goes under one config


class Outline(NamedTuple):
    """What a table of some records needs columns for."""

    units: list[str]  # their ids, in the order in which they first appear
    station_keys: set[str]
    unit_keys: set[str]


def outline_of(records: Iterable[Record]) -> Outline:
    outline = Outline(units=[], station_keys=set(), unit_keys=set())
    for record in records:
        outline.station_keys.update(record)
        for unit_id, unit in record["units"].items():
            if unit_id not in outline.units:
                outline.units.append(unit_id)
            outline.unit_keys.update(unit)

    # The station has no uncertainty while only some of its pumping units have one.
    if _UNCERTAINTY in outline.unit_keys:
        outline.station_keys.add(_UNCERTAINTY)
    return outline


def representative_payloads(payloads: Iterable[str]) -> Iterator[str]:
    """A few payloads that have the same outline as all of them, and are much quicker to parse.

    They are the first of each run with one config, and the first with an uncertainty.
    """
    last_config = None
    has_seen_uncertainty = False
    for payload in payloads:
        match = _CONFIG.search(payload)
        config = match.group() if match else None
        is_first_uncertainty = not has_seen_uncertainty and _UNCERTAINTY in payload

        if config is None or config != last_config or is_first_uncertainty:
            yield payload

        last_config = config
        if is_first_uncertainty:
            has_seen_uncertainty = True
