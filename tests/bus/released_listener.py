"""A script: it puts the listener of release 0.2 on generated lines, and counts its errors."""

import json
import sys

from pumpedge.bus.pairs import Pairs
from pumpedge.bus.traffic import Traffic

from benchmarks.line_trial.conditions import draw_conditions
from benchmarks.line_trial.excuses import Taken
from benchmarks.line_trial.judge import Outcome
from benchmarks.line_trial.listening import try_listener
from benchmarks.line_trial.requests import READS, Value, read_request


def try_release(conditions, seed, exchanges):
    traffic = Traffic(conditions.framing)
    pairs = Pairs()

    def hear(data, now):
        for frame in traffic.feed(data, now):
            pair = pairs.take(frame)
            if pair and pair.request.function in READS and pair.reply.data:
                yield Taken(Value(read_request(*pair.request).read, pair.reply.data), pair.at)

    return try_listener(hear, conditions, seed, exchanges)


def main(seeds, exchanges):
    total = Outcome()
    for seed in range(seeds):
        total.add(try_release(draw_conditions(seed), seed, exchanges))
    print(json.dumps({"wrong": len(total.wrong), "missed": total.missed}))


main(*map(int, sys.argv[1:]))
