"""What a gateway gets when it installs pumpedge with no extras."""

import importlib
import subprocess
import sys
import venv

import pytest

from pumpedge.cli import COMMANDS
from support import ROOT


def run(*command, **options):
    return subprocess.run(command, capture_output=True, text=True, **options)


def pip(environment, *arguments):
    python = environment / "bin/python"
    return run(sys.executable, "-m", "pip", "--python", python, *arguments, check=True).stdout


@pytest.fixture(scope="module")
def environment(tmp_path_factory):
    """A virtual environment outside the checkout, with only the wheel and three libraries."""
    folder = tmp_path_factory.mktemp("wheel")
    built = run(sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, ROOT)
    assert built.returncode == 0, built.stderr

    environment = folder / "env"
    venv.create(environment)
    pip(environment, "install", "--no-index", "--no-deps", *folder.glob("*.whl"))
    packages = next(environment.glob("lib/*/site-packages"))
    for name in ("paho", "pymodbus", "serial"):
        (packages / name).symlink_to(importlib.import_module(name).__path__[0])
    return environment


@pytest.fixture
def installed(environment, tmp_path):
    """Runs the wheel's `pumpedge`."""
    return lambda *arguments: run(environment / "bin/pumpedge", *arguments, cwd=tmp_path)


def test_the_wheel_has_three_dependencies(environment):
    assert "Requires: paho-mqtt, pymodbus, pyserial\n" in pip(environment, "show", "pumpedge")


def test_the_wheel_has_the_shipped_stations(installed):
    assert "Station G310 is valid" in installed("check", "g310").stdout


def test_the_wheel_simulates_a_station(installed):
    assert "bus main: /dev/" in installed("simulate", "S5A", "--seconds", "0.1").stdout


def test_every_command_that_names_no_extra_loads(installed):
    for name, command in COMMANDS.items():
        if command.extra is None:
            assert f"pumpedge {name}" in installed(name, "--help").stdout


def test_a_command_that_needs_an_extra_names_it(installed):
    demo = installed("demo")
    assert demo.returncode == 2
    assert "pumpedge[demo]" in demo.stderr
