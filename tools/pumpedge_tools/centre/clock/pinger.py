"""Timing round trips to the gateways. No I/O: the caller sends the pings, and tells the time.

Only an answer that carries this collector's own unused token is evidence, so a retained, queued or
repeated message proves nothing.

`now` is the time by the collector's steady clock, and `wall_time` by its wall clock, in seconds.
"""

import logging
import os
from dataclasses import dataclass, field
from typing import NamedTuple

from pumpedge_tools.centre.checks.status import GatewayStatus, PingAnswer
from pumpedge_tools.centre.clock.samples import TimedAnswer
from pumpedge_tools.centre.clock.timeline import ClockSample
from pumpedge_tools.centre.clock.voting import AGREE_SECONDS, GatewayClock, count_votes

log = logging.getLogger(__name__)

FIRST_WAIT_SECONDS = 3.0
LONGEST_WAIT_SECONDS = 3600.0
WAIT_GROWTH_PER_PING = 1.5
WAIT_GROWTH_PER_ANSWER = 2
GOOD_ERROR_SECONDS = 0.5
LONGEST_WAIT_IF_VAGUE_SECONDS = 60.0  # after a sample whose error is larger than that
SHORT_WAIT_SECONDS = 10  # A gateway with a shorter wait has only just appeared.
LONGEST_ROUND_TRIP_SECONDS = 60.0  # A ping is forgotten after this.
MAX_PINGS_AT_ONCE = 100

_AT_ONCE = float("-inf")


class Ping(NamedTuple):
    station: str
    stream: str
    token: str
    sent_at: float


@dataclass
class _Gateway:
    boot: str
    streams: list[str]  # from the oldest
    due_at: float = _AT_ONCE
    wait_seconds: float = FIRST_WAIT_SECONDS
    clock: GatewayClock = field(default_factory=GatewayClock)


def _new_token() -> str:
    return os.urandom(6).hex()


class Pinger:
    """Decides when to ping each gateway, and which of the answers to believe.

    `witness` names the samples that were timed since the collector's clock last came into doubt.
    `withdrawn_witnesses` are those whose samples must go. The caller clears it when they have gone.
    `collector_error` is how far the gateways say that the collector's clock is ahead, or None.
    """

    def __init__(self) -> None:
        self.witness = _new_token()
        self.withdrawn_witnesses: list[str] = []
        self.collector_error: float | None = None
        self._is_witness_confirmed = False  # by some gateway that agreed with it
        self._gateways: dict[str, _Gateway] = {}
        self._unanswered: dict[str, Ping] = {}  # by token
        self._answers: list[TimedAnswer] = []
        self._wall_offset: float | None = None  # the wall clock less the steady one

    def due_pings(self, now: float) -> list[Ping]:
        """Return the pings to send. They are timed from `now`, so send them at once."""
        due = [station for station, gateway in self._gateways.items() if gateway.due_at <= now]
        if due:
            self._forget_old_pings(now)

        pings = []
        for station in due[:MAX_PINGS_AT_ONCE]:
            gateway = self._gateways[station]
            gateway.due_at = now + gateway.wait_seconds
            longer_wait = WAIT_GROWTH_PER_PING * gateway.wait_seconds
            gateway.wait_seconds = min(longer_wait, LONGEST_WAIT_SECONDS)

            ping = Ping(station, gateway.streams[-1], _new_token(), sent_at=now)
            self._unanswered[ping.token] = ping
            pings.append(ping)
        return pings

    def hear_status(
        self, station: str, status: GatewayStatus, now: float, wall_time: float
    ) -> None:
        streams = [held["stream"] for held in status["held"]]
        if not (status["online"] and "boot" in status and streams):
            self._gateways.pop(station, None)
            return

        self._note_gateway(station, status["boot"], streams, now)
        if "answer" in status:
            self._time_answer(station, status["answer"], now, wall_time)

    def take_answers(self, now: float, wall_time: float) -> list[TimedAnswer]:
        """Return the new answers, if our clock can be believed. Call it about once a second."""
        self._watch_for_step(wall_time - now)
        if self._answers:
            self._judge_own_clock()

        answers = self._answers
        self._answers = []
        return answers if self.collector_error is None else []

    def _forget_old_pings(self, now: float) -> None:
        self._unanswered = {
            token: ping
            for token, ping in self._unanswered.items()
            if now - ping.sent_at < LONGEST_ROUND_TRIP_SECONDS
        }

    def _note_gateway(self, station: str, boot: str, streams: list[str], now: float) -> None:
        known = self._gateways.get(station)
        if known and known.boot == boot:
            known.streams = streams
            return

        gateway = _Gateway(boot, streams)
        if known and known.wait_seconds < SHORT_WAIT_SECONDS:
            # Two gateways under one id take turns, and must not set off a ping each time.
            gateway.due_at = min(known.due_at, now + FIRST_WAIT_SECONDS)
        self._gateways[station] = gateway

    def _time_answer(self, station: str, answer: PingAnswer, now: float, wall_time: float) -> None:
        ping = self._unanswered.pop(answer["ping"], None)
        if ping is None or ping.station != station:
            return

        # The gateway read its clocks at some moment of the round trip, so the middle is taken.
        half_trip = (now - ping.sent_at) / 2
        sample = ClockSample(
            uptime=answer["uptime"],
            time=wall_time - half_trip,
            error=half_trip,
            gateway_time=answer["time"],
        )
        gateway = self._gateways[station]
        self._answers.append(TimedAnswer(station, gateway.boot, gateway.streams, sample))
        gateway.clock.update(sample, answer["doubtful"])

        is_good = sample.error <= GOOD_ERROR_SECONDS
        longest_wait = LONGEST_WAIT_SECONDS if is_good else LONGEST_WAIT_IF_VAGUE_SECONDS
        gateway.wait_seconds = min(WAIT_GROWTH_PER_ANSWER * gateway.wait_seconds, longest_wait)

    def _watch_for_step(self, wall_offset: float) -> None:
        """If the collector's wall clock has been set, time every gateway again."""
        step = 0.0 if self._wall_offset is None else wall_offset - self._wall_offset
        self._wall_offset = wall_offset
        if abs(step) <= AGREE_SECONDS:
            return

        log.warning("this machine's clock has stepped by %.0f s", step)
        self._change_witness(withdraw=not self._is_witness_confirmed)
        for gateway in self._gateways.values():
            gateway.due_at = _AT_ONCE
            gateway.wait_seconds = FIRST_WAIT_SECONDS
            gateway.clock.forget_disagreement()

    def _judge_own_clock(self) -> None:
        verdict = count_votes(gateway.clock for gateway in self._gateways.values())
        if verdict.collector_error is not None:
            self._distrust_own_clock(verdict.collector_error)
        elif verdict.has_support:
            self._trust_own_clock()

    def _distrust_own_clock(self, error: float) -> None:
        if self.collector_error is None:
            log.warning(
                "this machine's clock is %.0f s %s the gateways', so no time is corrected",
                abs(error),
                "behind" if error < 0 else "ahead of",
            )
            self._change_witness(withdraw=True)
        self.collector_error = error

    def _trust_own_clock(self) -> None:
        if self.collector_error is not None:
            log.info("this machine's clock agrees with the gateways again")
            for gateway in self._gateways.values():
                gateway.due_at = _AT_ONCE
        self.collector_error = None
        self._is_witness_confirmed = True

    def _change_witness(self, withdraw: bool) -> None:
        if withdraw:
            self.withdrawn_witnesses.append(self.witness)
        self.witness = _new_token()
        self._is_witness_confirmed = False
        self._answers = []
