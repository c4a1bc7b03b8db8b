"""A record as Sparkplug metrics."""

from collections.abc import Iterator

from pumpedge.core.hints import Table
from pumpedge.uplinks.sparkplug.payload import (
    BAD,
    BOOLEAN,
    DOUBLE,
    GOOD,
    INT64,
    STALE,
    STRING,
    Metric,
)

# Sparkplug has no "uncertain". An estimate must not pass for a good value, so it goes as stale.
_QUALITY = {"good": GOOD, "estimated": STALE, "missing": BAD}
_DOUBTS = ("held", "stuck", "disagree")


def _measured(name: str, value: float | None, uom: str | None, quality: int = GOOD) -> Metric:
    return Metric(name, DOUBLE, value, uom, BAD if value is None else quality)


def _discharge(folder: str, part: Table, uom: Table) -> Iterator[Metric]:
    yield _measured(folder + "Discharge", part["discharge"], uom["flow"], _QUALITY[part["quality"]])
    yield Metric(folder + "Uncertainty", DOUBLE, part.get("uncertainty_percent"), "%")
    yield _measured(folder + "Volume", part["volume"], uom["volume"])
    yield Metric(folder + "Quality", STRING, part["quality"])
    yield Metric(folder + "Flags", STRING, " ".join(part["flags"]))


def _force_main(record: Table) -> Iterator[Metric]:
    main, length = record["force_main"], record["uom"]["length"]
    for name, key, uom in (
        ("Driving Head", "driving_head", length),
        ("Clean Head", "clean_head", length),
        ("Excess Head", "excess_head", length),
        ("Effective Area", "effective_area_percent", "%"),
        ("Equivalent C", "equivalent_c", None),
    ):
        yield _measured(f"Force Main/{name}", main[key], uom)
    for flag in ("excess_head", "slug_release"):
        yield Metric(f"Alarms/{flag}", BOOLEAN, flag in record["flags"])


def metrics_of(record: Table, speed_uoms: dict[str, str | None]) -> Iterator[Metric]:
    uom, flags = record["uom"], record["flags"]
    yield from _discharge("", record, uom)
    for name in ("headwater", "tailwater", "head"):
        stages = ("headwater", "tailwater") if name == "head" else (name,)
        doubted = any(f"{stage}_{doubt}" in flags for stage in stages for doubt in _DOUBTS)
        yield _measured(name.title(), record[name], uom["length"], STALE if doubted else GOOD)
    for name, unit in record["units"].items():
        yield from _discharge(f"Units/{name}/", unit, uom)
        yield _measured(f"Units/{name}/Speed", unit["speed"], speed_uoms.get(name))
    if "metered_discharge" in record:
        yield _measured("Metered Discharge", record["metered_discharge"], uom["flow"])
        yield Metric("Alarms/meter_disagrees", BOOLEAN, "meter_disagrees" in flags)
    if "force_main" in record:
        yield from _force_main(record)
    if "samples" in record:
        yield Metric("Samples", INT64, record["samples"])
    yield Metric("Record/Stream", STRING, record["stream"])
    yield Metric("Record/Seq", INT64, record["seq"])
