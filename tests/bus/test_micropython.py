"""The logic of polling under real MicroPython, which has no `typing`, `logging` or pymodbus."""

import json
import os
import subprocess
from pathlib import Path

import pytest

from pumpedge.station.consistency import settings_from
from support import ROOT, document

BUS = ROOT / "edge/pumpedge/bus"
LINUX_ONLY = ("reader", "linux_master", "listening", "transport", "framing.requests")

LOGGING = """
INFO = 20
WARNING = 30

class Logger:
    def log(self, level, message, *arguments):
        pass

    def warning(self, message, *arguments):
        pass

def getLogger(name):
    return Logger()
"""


def shared_modules():
    """Every module of the bus that is not listed as needing Linux, so a new one is tested too."""
    paths = sorted(path for path in BUS.rglob("*.py") if path.stem != "__init__")
    names = [".".join(path.relative_to(BUS).with_suffix("").parts) for path in paths]
    return [name for name in names if not name.startswith(LINUX_ONLY)]


@pytest.fixture
def micropython(tmp_path):
    """Runs MicroPython in an empty folder, with only the agent and a stand-in for `logging`."""
    (tmp_path / "logging.py").write_text(LOGGING)

    def run(*arguments):
        result = subprocess.run(
            ["micropython", *map(str, arguments)],
            cwd=tmp_path,
            env=os.environ | {"MICROPYPATH": f"{tmp_path}:{ROOT / 'edge'}"},
            capture_output=True,
            text=True,
        )
        assert result.returncode == 0, result.stdout + result.stderr
        return result.stdout

    return run


@pytest.mark.parametrize("name", shared_modules())
def test_a_shared_module_imports(micropython, name):
    micropython("-c", f"import pumpedge.bus.{name}")


@pytest.mark.parametrize("framing", ["rtu", "ascii", "tcp"])
def test_a_faulty_bus_is_polled(micropython, tmp_path, framing):
    content = document(
        bus={"port": None, "host": "127.0.0.1", "framing": framing},
        headwater={"type": "int16", "invalid": None, "scale_from": {"address": 9, "type": "int16"}},
        tailwater={"type": "int16", "invalid": None, "valid": {"address": 9, "values": [1]}},
        device=[{"id": 11, "heartbeat": {"address": 99, "seconds": 5}}],
    )
    places = [(11, 0), (11, 1), (11, 2), (12, 0), (12, 1), (13, 0)]
    for unit, (device, address) in zip(content["unit"], places, strict=True):
        unit["speed"] = {"device": device, "address": address}
    (tmp_path / "settings.json").write_text(json.dumps(settings_from(content)))

    outcome = json.loads(micropython(Path(__file__).with_name("simulated_board.py")))

    assert outcome["readings"] == [pytest.approx(9.57), 15, 700, 701, 702, 703, None, None]
    assert outcome["health"] == {
        "main/1": "ok",
        "main/2": "ok",
        "main/11": "ok",
        "main/12": "exception 2 (illegal data address) for speed_5",
        "main/13": "no reply",
    }
