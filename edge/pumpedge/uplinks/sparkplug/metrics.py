"""A record as Sparkplug metrics. docs/scada.md lists them."""

from collections.abc import Iterator

from pumpedge.messages.interpretation import ALARMS, stage_quality
from pumpedge.messages.records import DischargeFigures, Record, UnitRecord, Uom
from pumpedge.uplinks.sparkplug.payload import DataType, Metric, MetricQuality

# Sparkplug has no "uncertain". An estimate must not pass for a good value, so it goes as stale.
_QUALITY = {
    "good": MetricQuality.GOOD,
    "estimated": MetricQuality.STALE,
    "missing": MetricQuality.BAD,
}


def metrics_of(record: Record, speed_uoms: dict[str, str | None]) -> Iterator[Metric]:
    """Yield all of a record's metrics. `speed_uoms` has the speeds' units of measure, by unit id.

    A value whose time is doubtful is never good.
    """
    is_time_doubtful = "clock_doubtful" in record["flags"]
    for metric in _all_metrics(record, speed_uoms):
        if is_time_doubtful and metric.quality is MetricQuality.GOOD:
            yield metric._replace(quality=MetricQuality.STALE)
        else:
            yield metric


def _all_metrics(record: Record, speed_uoms: dict[str, str | None]) -> Iterator[Metric]:
    uom = record["uom"]
    yield from _discharge_metrics(record, uom)
    yield from _stage_metrics(record)
    for unit_id, unit in record["units"].items():
        yield from _unit_metrics(unit_id, unit, uom, speed_uoms.get(unit_id))

    if "metered_discharge" in record:
        yield _measured("Metered Discharge", record["metered_discharge"], uom["flow"])
    if "force_main" in record:
        yield from _force_main_metrics(record)
    if "metered_discharge" in record or "force_main" in record:
        for flag in ALARMS:
            yield Metric(f"Alarms/{flag}", DataType.BOOLEAN, flag in record["flags"])

    if "samples" in record:
        yield Metric("Samples", DataType.INT64, record["samples"])
    yield Metric("Record/Stream", DataType.STRING, record["stream"])
    yield Metric("Record/Seq", DataType.INT64, record["seq"])


def _measured(
    name: str, value: float | None, uom: str | None, quality: MetricQuality = MetricQuality.GOOD
) -> Metric:
    """Return a number with its quality, which is bad if the number is unknown."""
    if value is None:
        quality = MetricQuality.BAD
    return Metric(name, DataType.DOUBLE, value, uom, quality)


def _discharge_metrics(figures: DischargeFigures, uom: Uom) -> Iterator[Metric]:
    """Yield the metrics that the station and each of its units have alike."""
    yield _measured("Discharge", figures["discharge"], uom["flow"], _QUALITY[figures["quality"]])
    yield Metric("Uncertainty", DataType.DOUBLE, figures.get("uncertainty_percent"), "%")
    yield _measured("Volume", figures["volume"], uom["volume"])
    yield Metric("Quality", DataType.STRING, figures["quality"])
    yield Metric("Flags", DataType.STRING, " ".join(figures["flags"]))


def _stage_metrics(record: Record) -> Iterator[Metric]:
    length_uom = record["uom"]["length"]
    headwater_quality = _QUALITY[stage_quality(record, "headwater")]
    tailwater_quality = _QUALITY[stage_quality(record, "tailwater")]
    head_quality = _QUALITY[stage_quality(record, "headwater", "tailwater")]

    yield _measured("Headwater", record["headwater"], length_uom, headwater_quality)
    yield _measured("Tailwater", record["tailwater"], length_uom, tailwater_quality)
    yield _measured("Head", record["head"], length_uom, head_quality)


def _unit_metrics(
    unit_id: str, unit: UnitRecord, uom: Uom, speed_uom: str | None
) -> Iterator[Metric]:
    speed = _measured("Speed", unit["speed"], speed_uom)
    for metric in [*_discharge_metrics(unit, uom), speed]:
        yield metric._replace(name=f"Units/{unit_id}/{metric.name}", belongs_to_unit=True)


def _force_main_metrics(record: Record) -> Iterator[Metric]:
    main = record["force_main"]
    length_uom = record["uom"]["length"]
    quality = _force_main_quality(record)

    yield _measured("Force Main/Driving Head", main["driving_head"], length_uom, quality)
    yield _measured("Force Main/Clean Head", main["clean_head"], length_uom, quality)
    yield _measured("Force Main/Excess Head", main["excess_head"], length_uom, quality)
    yield _measured("Force Main/Effective Area", main["effective_area_percent"], "%", quality)
    yield _measured("Force Main/Equivalent C", main["equivalent_c"], None, quality)


def _force_main_quality(record: Record) -> MetricQuality:
    """Return GOOD only if the tailwater, and the flow that the figures rest on, are both good."""
    if stage_quality(record, "tailwater") != "good":
        return MetricQuality.STALE

    is_flow_rated = record["force_main"]["flow_source"] == "rating"
    rests_on_rating = is_flow_rated or "meter_disagrees" in record["flags"]
    if rests_on_rating and record["quality"] != "good":
        return MetricQuality.STALE
    return MetricQuality.GOOD
