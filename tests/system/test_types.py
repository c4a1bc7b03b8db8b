import subprocess
import sys

from support import ROOT

SLIPS = {
    "edge/pumpedge/core/units.py": "no_flow_speed",
    "edge/pumpedge/bus/polling/timing.py": "baud",
    "edge/pumpedge/uplinks/sparkplug/metrics.py": "volume",
    "tools/pumpedge_tools/centre/ingest/resend_scheduler.py": "online",
    "tools/pumpedge_tools/workbench/suspects.py": "design_speed",
}


def test_a_misspelt_key_fails_mypy_in_every_layer(tmp_path):
    shadows = []
    for i, (name, key) in enumerate(SLIPS.items()):
        source = (ROOT / name).read_text().replace(f'["{key}"]', f'["{key}x"]', 1)
        (tmp_path / f"{i}.py").write_text(source)
        shadows += ["--shadow-file", name, tmp_path / f"{i}.py"]
    command = [sys.executable, "-m", "mypy", f"--cache-dir={tmp_path}", *shadows, *SLIPS]
    output = subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout
    for name, key in SLIPS.items():
        assert any(name in line and f'no key "{key}x"' in line for line in output.splitlines())
