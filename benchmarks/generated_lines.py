"""The listener and the poller on a million generated exchanges each, and what damage costs."""

import logging
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor

from benchmarks.harness import Bench
from benchmarks.line_trial.agent import try_listening_agent, try_polling_agent
from benchmarks.line_trial.conditions import Conditions, Routine, draw_conditions
from benchmarks.line_trial.excuses import Excuse
from benchmarks.line_trial.judge import Outcome
from benchmarks.results import Result

EXCHANGES_PER_LINE = 2000
FAULTY_LINES = 500
CLEAN_LINES = 100
DAMAGED_LINES = 20  # for each routine and share
DAMAGED_SHARES = (0.01, 0.1)

Trial = Callable[[Conditions, int, int], Outcome]
TRIALS: dict[str, Trial] = {"listening": try_listening_agent, "polling": try_polling_agent}
ROUTINES = {
    Routine.ONE_READ_EACH: "one read of each device",
    Routine.LOOK_ALIKES: "eight look-alikes",
    Routine.CYCLE: "generated cycles",
}


def _run(trial: Trial, lines: list[Conditions]) -> Outcome:
    """Each line's seed is its place in the list."""
    total = Outcome()
    with ProcessPoolExecutor(initializer=logging.disable) as pool:
        exchanges = [EXCHANGES_PER_LINE] * len(lines)
        for outcome in pool.map(trial, lines, range(len(lines)), exchanges):
            total.add(outcome)
    return total


def _faulty_lines(mode: str, trial: Trial) -> Iterator[Result]:
    outcome = _run(trial, [draw_conditions(seed) for seed in range(FAULTY_LINES)])
    for description in outcome.wrong:
        print(description)

    what = f"{mode}: wrong values"
    yield Result(what, len(outcome.wrong), "", "exchanges", outcome.exchanges, most=0)
    for excuse in Excuse:
        yield Result(f"{mode}: {excuse.value}", outcome.excused[excuse], "")
    yield Result(f"{mode}: the longest to resume", outcome.resume_seconds, "s")


def _clean_lines(mode: str, trial: Trial) -> Result:
    lines = [draw_conditions(seed, 0, 0) for seed in range(CLEAN_LINES)]
    outcome = _run(trial, lines)
    missed = outcome.offered - outcome.taken
    return Result(f"{mode}: missed on clean lines", missed, "", "values", outcome.offered, most=0)


def _damaged_lines(mode: str, trial: Trial) -> Iterator[Result]:
    for routine, description in ROUTINES.items():
        for share in DAMAGED_SHARES:
            lines = [draw_conditions(seed, share, 0, routine) for seed in range(DAMAGED_LINES)]
            outcome = _run(trial, lines)
            what = f"{mode}: {description}, {share:.0%} damaged"
            yield Result(what, 100 * outcome.taken / outcome.offered, "% taken")


def measure(_bench: Bench) -> Iterator[Result]:
    for mode, trial in TRIALS.items():
        yield from _faulty_lines(mode, trial)
        yield _clean_lines(mode, trial)
        yield from _damaged_lines(mode, trial)
