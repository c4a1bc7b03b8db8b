"""Probing the buses that are listened to: what their master reads, and what it never does."""

import struct
import threading
import time
from itertools import pairwise
from statistics import median

from pumpedge.bus.blocks import Block, bit_at
from pumpedge.bus.devices import device_name
from pumpedge.bus.listening.listener import Listener
from pumpedge.bus.listening.pairs import Pair
from pumpedge.probing.diagnosis import SINCE_BOOT, Diagnosis
from pumpedge.probing.failure_cures import cure_for_line
from pumpedge.probing.value_cures import cure_for_numbering
from pumpedge.text.tables import aligned

VALUES_PER_LINE = 12
JUDGING_SECONDS = 0.1  # between looks at the readings

# `max_age_seconds`, in periods of the master: the least that will do, and what is advised
LEAST_AGE_PERIODS = 1.5
ADVISED_AGE_PERIODS = 3


def overhear(diagnosis: Diagnosis, buses: list[str], seconds: float | None) -> str | None:
    """Listen to the buses. Return a table of the reads that were heard, or None if none was."""
    settings = diagnosis.settings
    seconds = seconds or max(settings["bus"][bus]["max_age_seconds"] for bus in buses)
    pairs_by_block: dict[Block, list[Pair]] = {}
    lock = threading.Lock()

    def note_pair(block: Block, pair: Pair) -> None:
        pairs_by_block.setdefault(block, []).append(pair)

    points = diagnosis.table.points
    listeners = {bus: Listener(settings, bus, points, lock, note_pair) for bus in buses}
    try:
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline:
            if all(listener.failure for listener in listeners.values()):
                break
            time.sleep(JUDGING_SECONDS)
            with lock:
                diagnosis.readings()  # A heartbeat is judged as the agent would judge it.
    finally:
        for listener in listeners.values():
            listener.close()

    rows = []
    for bus, listener in listeners.items():
        for block in listener.requested_blocks():
            pairs = pairs_by_block.get(block, [])
            period = _period_of(pairs)
            rows += _rows_of(block, pairs, period)
            _judge_period(diagnosis, block, period)
        _name_the_unheard(diagnosis, bus, listener, seconds)

    if not rows:
        return None
    heading = ["device", "table", "addresses", "period, s", "values"]
    return f"Heard in {seconds:g} s:\n" + aligned([heading, *rows], "<<>><")


def _period_of(pairs: list[Pair]) -> float | None:
    """Return the usual seconds between a block's replies, or None if there are too few."""
    intervals = [later.heard_at - earlier.heard_at for earlier, later in pairwise(pairs)]
    return median(intervals) if intervals else None


def _rows_of(block: Block, pairs: list[Pair], period: float | None) -> list[list[str]]:
    addresses = str(block.address)
    if block.count > 1:
        addresses += f" to {block.end - 1}"
    period_text = f"{period:.2f}" if period else ""
    first_line, *more_lines = _value_lines(block, pairs[-1]) if pairs else ["no sure reply"]

    rows = [[device_name(block.bus, block.device), block.table, addresses, period_text, first_line]]
    rows += [["", "", "", "", line] for line in more_lines]
    return rows


def _value_lines(block: Block, pair: Pair) -> list[str]:
    if pair.reply.exception_code is not None:
        return [f"exception {pair.reply.exception_code}"]

    data = pair.reply.data
    if block.holds_bits:
        values = [bit_at(data, offset) for offset in range(block.count)]
    else:
        values = list(struct.unpack(f">{block.count}H", data))

    lines = []
    for first in range(0, len(values), VALUES_PER_LINE):
        lines.append(" ".join(str(value) for value in values[first : first + VALUES_PER_LINE]))
    return lines


def _judge_period(diagnosis: Diagnosis, block: Block, period: float | None) -> None:
    max_age_seconds = diagnosis.settings["bus"][block.bus]["max_age_seconds"]
    if block.points and period and LEAST_AGE_PERIODS * period > max_age_seconds:
        advised_seconds = ADVISED_AGE_PERIODS * period
        problem = f"read only every {period:.1f} s: raise max_age_seconds to {advised_seconds:.0f}"
        diagnosis.add_for_points(problem, block.points)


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
        diagnosis.add(problem, point.name)
