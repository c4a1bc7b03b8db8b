"""The agent on generated lines whose truth is known. `scripts/benchmark line` runs many more."""

import json
import sys
from pathlib import Path

import pytest

from benchmarks.line_trial.agent import try_listening_agent, try_polling_agent
from benchmarks.line_trial.conditions import Routine, draw_conditions
from benchmarks.line_trial.judge import Outcome
from pumpedge.bus.listening.doubts import Doubts
from pumpedge.bus.listening.findings import Pair
from pumpedge.bus.listening.hearing import Hearing
from pumpedge.bus.polling.overdue import Debt
from pumpedge.bus.readings.points import NEVER
from releases import RELEASES, Release
from support import ROOT

SEEDS = 24
EXCHANGES = 600
AGENTS = {"listening": try_listening_agent, "polling": try_polling_agent}
RESUMES_WITHIN_SECONDS = {"listening": 7, "polling": 10}


def outcome_of(mode, seeds=SEEDS, **conditions):
    total = Outcome()
    for seed in range(seeds):
        total.add(AGENTS[mode](draw_conditions(seed, **conditions), seed, EXCHANGES))
    return total


@pytest.mark.parametrize("mode", AGENTS)
def test_on_a_faulty_line_no_value_is_wrong_and_reading_resumes(mode):
    outcome = outcome_of(mode)
    assert outcome.wrong == []
    assert outcome.missed == 0
    assert outcome.resume_seconds < RESUMES_WITHIN_SECONDS[mode]


@pytest.mark.parametrize("mode", AGENTS)
def test_on_a_clean_line_every_value_is_taken(mode):
    outcome = outcome_of(mode, seeds=12, damaged_share=0, unanswered_share=0)
    assert outcome.wrong == []
    assert not outcome.excused
    assert outcome.taken == outcome.offered > 0


@pytest.mark.parametrize("mode", AGENTS)
def test_most_gets_through_when_one_exchange_in_ten_is_damaged(mode):
    routine = Routine.ONE_READ_EACH
    outcome = outcome_of(mode, seeds=3, damaged_share=0.1, unanswered_share=0, routine=routine)
    assert outcome.taken > 0.8 * outcome.offered


@pytest.mark.parametrize(
    ("mode", "owner", "guard", "in_its_place"),
    [
        ("listening", Doubts, "owed_until", NEVER),
        ("polling", Debt, "count_for", (0, NEVER)),
    ],
)
def test_the_judge_finds_wrong_values_once_a_guard_is_gone(
    monkeypatch, mode, owner, guard, in_its_place
):
    monkeypatch.setattr(owner, guard, lambda *_: in_its_place)
    faults = {"damaged_share": 0, "unanswered_share": 0.05}
    assert outcome_of(mode, seeds=6, routine=Routine.LOOK_ALIKES, **faults).wrong


def test_the_judge_has_no_excuse_for_a_listener_that_mixes_up_sound_replies(monkeypatch):
    hear = Hearing.hear
    requests = []

    def hear_one_behind(*arguments):
        for finding in hear(*arguments):
            if isinstance(finding, Pair):
                requests.append(finding.request)
                yield finding._replace(request=requests[-2:][0])

    monkeypatch.setattr(Hearing, "hear", hear_one_behind)
    faults = {"damaged_share": 0.01, "unanswered_share": 0.01}
    outcome = outcome_of("listening", seeds=1, routine=Routine.LOOK_ALIKES, **faults)
    assert len(outcome.wrong) > 100
    assert not outcome.excused


def test_the_listener_of_the_last_release_fails(tmp_path):
    release = Release(RELEASES["0.2"], tmp_path)
    release.environment["PYTHONPATH"] = f"{tmp_path}/edge:{ROOT}"
    script = Path(__file__).with_name("released_listener.py")

    counts = json.loads(release.run(sys.executable, script, str(SEEDS), str(EXCHANGES)))
    assert counts["wrong"] > 0
    assert counts["missed"] > 0


def test_the_generator_imports_nothing_from_the_product():
    folder = ROOT / "benchmarks/line_trial"
    users = [path.name for path in folder.glob("*.py") if "from pumpedge." in path.read_text()]
    assert users == ["agent.py"]
