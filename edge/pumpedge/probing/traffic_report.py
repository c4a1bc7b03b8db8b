"""The tables of what was overheard: the values, the other requests, and what could not be used."""

import struct
from collections import deque
from itertools import pairwise
from statistics import median

from pumpedge.bus.blocks import bit_at
from pumpedge.bus.devices import device_name
from pumpedge.bus.listening.findings import Asked, Cause, Finding, Pair
from pumpedge.bus.listening.layouts import PUBLIC_FUNCTIONS
from pumpedge.bus.listening.listener import Listener
from pumpedge.bus.listening.messages import BROADCAST, Span
from pumpedge.bus.listening.tally import CAUSE_WORDS, Subject, Tally, subjects_of
from pumpedge.core.registers import BIT_TABLES
from pumpedge.text.tables import aligned

VALUES_PER_LINE = 12
TIMES_KEPT = 20  # of each subject's requests, to find its period


class TrafficLog:
    """When each subject on one bus was asked about, and its last sure pair."""

    def __init__(self, bus: str) -> None:
        self.bus = bus
        self.last_pairs: dict[Subject, Pair] = {}
        self._asked_at: dict[Subject, deque[float]] = {}

    def add(self, finding: Finding) -> None:
        if isinstance(finding, Asked):
            for subject in subjects_of(finding.request):
                times = self._asked_at.setdefault(subject, deque(maxlen=TIMES_KEPT))
                times.append(finding.heard_at)
        elif isinstance(finding, Pair):
            self.last_pairs.update(dict.fromkeys(subjects_of(finding.request), finding))

    def period_of(self, subject: Subject) -> float | None:
        """Return the usual seconds between a subject's requests, or None if there are too few."""
        times = self._asked_at.get(subject, ())
        intervals = [later - earlier for earlier, later in pairwise(times)]
        return median(intervals) if intervals else None


def traffic_report(
    logs: dict[str, TrafficLog], listeners: dict[str, Listener], seconds: float
) -> str | None:
    """Return all that was heard on the buses, or None if nothing was."""
    value_rows = []
    unused_lines = []
    for bus, listener in listeners.items():
        for subject in sorted(listener.tally.subjects, key=_subject_order):
            if subject.span and not _is_broadcast_write(subject):
                value_rows += _value_rows(logs[bus], listener.tally, subject, subject.span)
            else:
                unused_lines.append(_valueless_line(bus, subject))
        unused_lines += _cause_lines(bus, listener.tally)

    sections = []
    if value_rows:
        heading = ["device", "table", "addresses", "period, s", "values"]
        sections.append(f"Heard in {seconds:g} s:\n" + aligned([heading, *value_rows], "<<>><"))
    if unused_lines:
        sections.append("Heard, and not used:\n" + "\n".join(unused_lines))
    return "\n\n".join(sections) or None


def _subject_order(subject: Subject) -> tuple[int, int, Span | tuple[()], bool]:
    return subject.device, subject.function, subject.span or (), subject.is_written


def _is_broadcast_write(subject: Subject) -> bool:
    return subject.device == BROADCAST and subject.is_written


def _addresses(span: Span) -> str:
    if span.quantity == 1:
        return str(span.address)
    return f"{span.address} to {span.address + span.quantity - 1}"


def _value_rows(log: TrafficLog, tally: Tally, subject: Subject, span: Span) -> list[list[str]]:
    table = f"{span.table}, written" if subject.is_written else span.table
    period = log.period_of(subject)
    period_text = f"{period:.2f}" if period else ""

    pair = log.last_pairs.get(subject)
    no_value = "no reply" if tally.subjects[subject] is Cause.NO_REPLY else "no sure reply"
    first_line, *more_lines = _value_lines(subject, span, pair) if pair else [no_value]
    rows = [[device_name(log.bus, span.device), table, _addresses(span), period_text, first_line]]
    return rows + [["", "", "", "", line] for line in more_lines]


def _value_lines(subject: Subject, span: Span, pair: Pair) -> list[str]:
    if pair.reply.exception_code is not None:
        return [f"exception {pair.reply.exception_code}"]

    write = pair.request.write
    data = write.data if write and subject.is_written else pair.reply.data
    if span.table in BIT_TABLES:
        values = [bit_at(data, offset) for offset in range(span.quantity)]
    else:
        values = list(struct.unpack(f">{span.quantity}H", data))

    lines = []
    for first in range(0, len(values), VALUES_PER_LINE):
        lines.append(" ".join(str(value) for value in values[first : first + VALUES_PER_LINE]))
    return lines


def _valueless_line(bus: str, subject: Subject) -> str:
    if subject.span:
        place = f"{subject.span.table} {_addresses(subject.span)}"
        return f"  {bus}: a broadcast to {place}, which no device confirms"

    function = PUBLIC_FUNCTIONS.get(subject.function)
    name = function.name if function else "a maker's own"
    device = device_name(bus, subject.device)
    return f"  {device}: function {subject.function} ({name}), which gives no whole register"


def _cause_lines(bus: str, tally: Tally) -> list[str]:
    lines = []
    for cause, count in tally.counts.most_common():
        if cause is Cause.OPENING:  # Every line has those, and they say nothing of it.
            continue

        byte_count = tally.byte_counts[cause]
        if byte_count:
            lines.append(f"  {bus}: {byte_count} {CAUSE_WORDS[cause]}")
        else:
            times = "once" if count == 1 else f"{count} times"
            lines.append(f"  {bus}: {times}, {CAUSE_WORDS[cause]}")
    return lines
