"""The logic of JSON delivery runs on MicroPython, from the same files as on Linux."""

import json
import os
import subprocess
import sys

import pytest

from support import ROOT

LINK_MODULES = ["errors", "estimator", "flights", "link", "packets", "timers", "versions"]
LINK_MODULES += ["size_limit"]
JSON_MODULES = [
    path.stem
    for path in sorted((ROOT / "edge/pumpedge/uplinks/json_topics").glob("*.py"))
    if path.stem not in ("__init__", "uplink")
]
SHARED_MODULES = [f"pumpedge.mqtt.{name}" for name in LINK_MODULES]
SHARED_MODULES += [f"pumpedge.uplinks.json_topics.{name}" for name in JSON_MODULES]

# A stock firmware has no `logging`.
LOGGING_STAND_IN = """
class Logger:
    def info(self, message, *values):
        message % values

    warning = error = info


def getLogger(name):
    return Logger()
"""


def output_of(command, **options):
    result = subprocess.run(command, capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


@pytest.fixture
def micropython(tmp_path):
    (tmp_path / "logging.py").write_text(LOGGING_STAND_IN)
    environment = os.environ | {"MICROPYPATH": f"{tmp_path}:{ROOT / 'edge'}"}
    return lambda *arguments: output_of(["micropython", *arguments], env=environment)


@pytest.mark.parametrize("module", SHARED_MODULES)
def test_each_shared_module_imports(micropython, module):
    assert micropython("-c", f"import {module}; print('imported')") == "imported\n"


def test_a_session_sends_the_same_messages_at_the_same_times(micropython):
    script = ROOT / "tests/uplinks/deliver_records.py"
    on_linux = [json.loads(line) for line in output_of([sys.executable, script]).splitlines()]
    on_micropython = [json.loads(line) for line in micropython(script).splitlines()]
    assert on_micropython == on_linux

    subtopics = {topic.removeprefix("p/S/") for _, topic, _ in on_linux}
    assert subtopics == {"discharge", "unit/1/discharge", "status", "settings", "record", "lost"}
    seqs = [payload["seq"] for _, topic, payload in on_linux if topic == "p/S/record"]
    assert set(seqs) == set(range(1, 41))
    assert seqs.count(7) > 1
    assert seqs[-3:] == [3, 4, 5]
