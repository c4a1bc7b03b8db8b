"""Probing a whole station: every bus, every point, and the record that they give."""

from typing import NamedTuple

from pumpedge.messages.records import Measurement
from pumpedge.probing.diagnosis import Diagnosis
from pumpedge.probing.judging import ValueJudge
from pumpedge.probing.overheard import overhear
from pumpedge.probing.polled import PolledProbe
from pumpedge.station.settings import Settings

QUIET_SECONDS = 2.0  # A polled line is listened to for this long, for another master.


class ProbeReport(NamedTuple):
    """What a probe found. `problems` gives, for each problem and its cure, what it affects."""

    overheard_table: str | None
    points_table: str
    record: Measurement
    timing: str | None
    problems: dict[str, list[str]]


def probe_station(settings: Settings, seconds: float | None = None) -> ProbeReport:
    """Read every point of a station. `seconds` is how long to listen to each kind of bus."""
    diagnosis = Diagnosis(settings)
    judge = ValueJudge(diagnosis)

    listening_buses = [name for name, bus in settings["bus"].items() if bus["mode"] == "listen"]
    overheard_table = overhear(diagnosis, listening_buses, seconds) if listening_buses else None
    timing = PolledProbe(diagnosis).run(seconds or QUIET_SECONDS)

    readings = diagnosis.readings()
    points_table = judge.judge_points(readings)
    record = judge.judge_station(readings)
    return ProbeReport(overheard_table, points_table, record, timing, diagnosis.problems)
