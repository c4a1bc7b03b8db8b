"""What a gateway gets when it installs pumpedge with no extras."""

import importlib
import subprocess
import sys
import venv

from pumpedge.cli import COMMANDS
from support import ROOT


def run(*command, **options):
    return subprocess.run(command, capture_output=True, text=True, **options)


def test_a_wheel_works_outside_the_checkout_with_three_dependencies(tmp_path):
    built = run(sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, ROOT)
    assert built.returncode == 0, built.stderr
    venv.create(tmp_path / "env")
    python = tmp_path / "env/bin/python"
    pip = (sys.executable, "-m", "pip", "--python", python)
    run(*pip, "install", "--no-index", "--no-deps", *tmp_path.glob("*.whl"), check=True)
    assert "Requires: paho-mqtt, pymodbus, pyserial\n" in run(*pip, "show", "pumpedge").stdout
    packages = next(tmp_path.glob("env/lib/*/site-packages"))
    for name in ("paho", "pymodbus", "serial"):
        (packages / name).symlink_to(importlib.import_module(name).__path__[0])

    def pumpedge(*arguments):
        return run(tmp_path / "env/bin/pumpedge", *arguments, cwd=tmp_path)

    assert "Station G310 is valid" in pumpedge("check", "g310").stdout
    assert "bus main: /dev/" in pumpedge("simulate", "S5A", "--seconds", "0.1").stdout
    for name, command in COMMANDS.items():
        if command.extra is None:
            assert f"pumpedge {name}" in pumpedge(name, "--help").stdout
    demo = pumpedge("demo")
    assert demo.returncode == 2
    assert "pumpedge[demo]" in demo.stderr
