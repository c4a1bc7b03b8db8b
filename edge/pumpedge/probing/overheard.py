"""Probing the buses that are listened to: what their master does, and what it never does."""

import threading
import time

from pumpedge.bus.listening.findings import Cause
from pumpedge.bus.listening.listener import Listener
from pumpedge.bus.readings.points import NEVER, BusPoint
from pumpedge.probing.diagnosis import SINCE_BOOT, Diagnosis
from pumpedge.probing.failure_cures import cure_for_line, cure_for_unused
from pumpedge.probing.traffic_report import TrafficLog, traffic_report
from pumpedge.probing.value_cures import cure_for_numbering

JUDGING_SECONDS = 0.1  # between looks at the readings

# `max_age_seconds`, in periods of the master: the least that will do, and what is advised
LEAST_AGE_PERIODS = 1.5
ADVISED_AGE_PERIODS = 3

CHANNEL_CURE = "have the master copy each channel to a register of its own"


def overhear(diagnosis: Diagnosis, buses: list[str], seconds: float | None) -> str | None:
    """Listen to the buses. Return an account of what was heard, or None if nothing was."""
    settings = diagnosis.settings
    seconds = seconds or max(settings["bus"][bus]["max_age_seconds"] for bus in buses)
    lock = threading.Lock()

    logs = {bus: TrafficLog(bus) for bus in buses}
    points = diagnosis.table.points
    listeners = {bus: Listener(settings, bus, points, lock, logs[bus].add) for bus in buses}
    try:
        seconds = _listen(diagnosis, listeners, lock, seconds)
    finally:
        for listener in listeners.values():
            listener.close()

    for bus, listener in listeners.items():
        _judge_periods(diagnosis, logs[bus], listener)
        _name_the_unheard(diagnosis, bus, listener, seconds)
        _warn_of_selectors(diagnosis, listener)
    return traffic_report(logs, listeners, seconds)


def _listen(
    diagnosis: Diagnosis, listeners: dict[str, Listener], lock: threading.Lock, seconds: float
) -> float:
    """Listen for `seconds`, and return for how long that was in the end.

    A listener doubts the first replies. If that has cost an input, the time starts after them.
    """
    started_at = time.monotonic()
    while not all(listener.failure for listener in listeners.values()):
        time.sleep(JUDGING_SECONDS)
        with lock:
            diagnosis.readings()  # A heartbeat is judged as the agent would judge it.
            counted_from = started_at
            for point in diagnosis.table.points:
                listener = listeners.get(point.bus)
                if listener and not point.was_heard and _may_yet_be_heard(listener, point):
                    counted_from = max(counted_from, listener.in_step_at)

        if time.monotonic() >= counted_from + seconds:
            return seconds + round(counted_from - started_at)
    return seconds


def _may_yet_be_heard(listener: Listener, point: BusPoint) -> bool:
    """Return whether nothing but the first doubts is known to have kept a point from use."""
    tally = listener.tally
    if listener.failure or point in listener.points.refusals or _is_selected(listener, point):
        return False
    if not tally.subjects_holding(point):
        return tally.byte_counts[Cause.OPENING] > 0
    return tally.last_cause(point) in (None, Cause.OPENING)


def _is_selected(listener: Listener, point: BusPoint) -> bool:
    watch = listener.points.watches.get(point)
    return watch is not None and watch.selector is not None


def _warn_of_selectors(diagnosis: Diagnosis, listener: Listener) -> None:
    """Name the inputs that are in use, although they may follow a write."""
    for point, watch in listener.points.watches.items():
        if watch.suspect and not watch.selector:
            problem = f"it seems to follow what the master writes to {watch.suspect}"
            cure = f"if that is no command to the pump, but chooses a channel, {CHANNEL_CURE}"
            diagnosis.add(f"{problem}: {cure}", point.name)


def _judge_periods(diagnosis: Diagnosis, log: TrafficLog, listener: Listener) -> None:
    max_age_seconds = diagnosis.settings["bus"][log.bus]["max_age_seconds"]
    for point in diagnosis.table.points:
        if point.bus != log.bus:
            continue

        periods = [log.period_of(subject) for subject in listener.tally.subjects_holding(point)]
        period = min((period for period in periods if period), default=0)
        if LEAST_AGE_PERIODS * period > max_age_seconds:
            advised = ADVISED_AGE_PERIODS * period
            problem = f"read only every {period:.1f} s: raise max_age_seconds to {advised:.0f}"
            diagnosis.add(problem, point.name)


def _name_the_unheard(diagnosis: Diagnosis, bus: str, listener: Listener, seconds: float) -> None:
    for point in diagnosis.table.points:
        if point.bus != bus or point.was_heard:
            continue

        # With no name in it, one problem can stand for several points.
        problem = listener.explain_unheard(point, SINCE_BOOT, called="it")
        if listener.failure:
            problem += ": " + cure_for_line(listener.failure, diagnosis.settings["bus"][bus])
        elif listener.is_never_requested(point, SINCE_BOOT):
            cure = cure_for_numbering(point.address) or (
                "choose an address from the list, "
                "have the master read it, or listen for longer with --seconds"
            )
            problem += f" (in {seconds:g} s): {cure}"
        elif _is_selected(listener, point):
            problem += f": {CHANNEL_CURE}"
        elif (cause := listener.tally.last_cause(point)) and listener.tally.dropped_at == NEVER:
            problem += "; " + cure_for_unused(cause)
        diagnosis.add(problem, point.name)
