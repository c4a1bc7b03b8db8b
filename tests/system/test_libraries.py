"""The gateway's libraries: the range that is allowed, and what a user is told outside it.

Each run of the tests is on one end of the range that pyproject.toml allows.
"""

import os
import subprocess
import sys
import tomllib

import pytest
from packaging.requirements import Requirement

from pumpedge import cli
from pumpedge.commands import init
from pumpedge.libraries import LIBRARIES
from support import ROOT, pumpedge

MODULES = {"pymodbus": "pymodbus", "pyserial": "serial", "paho-mqtt": "paho.mqtt"}
DEPENDENCIES = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]


@pytest.mark.parametrize("dependency", DEPENDENCIES)
def test_a_child_process_imports_the_version_under_test(dependency, pytestconfig):
    requirement = Requirement(dependency)
    module = MODULES[requirement.name]
    program = f"import {module}; print({module}.__version__)"
    version = subprocess.check_output([sys.executable, "-c", program], text=True).strip()

    assert version in requirement.specifier
    if pytestconfig.getoption("--oldest-libraries"):
        assert f">={version}," in dependency


def test_the_commands_know_the_ranges_that_pip_is_given():
    assert [library.requirement for library in LIBRARIES] == DEPENDENCIES


@pytest.mark.parametrize("library", LIBRARIES, ids=lambda library: library.name)
def test_a_version_is_judged_as_pip_would_judge_it(library):
    allowed = Requirement(library.requirement).specifier
    releases = [f"{major}.{minor}" for major in range(1, 5) for minor in range(20)]
    for version in releases + [
        f"{release}.{patch}" for release in releases for patch in (0, 4, 10)
    ]:
        is_refused = library.is_too_old(version) or library.is_too_new(version)
        assert is_refused == (version not in allowed), version


@pytest.fixture
def complaint(tmp_path):
    """Runs a command after a piece of code has changed the libraries. Returns what it says."""

    def run(command, code_first, code=2):
        (tmp_path / "sitecustomize.py").write_text(f"import sys\n{code_first}")
        path = os.pathsep.join([str(tmp_path), os.environ.get("PYTHONPATH", "")])
        return pumpedge(command, "--help", code=code, env=os.environ | {"PYTHONPATH": path}).stderr

    return run


def pretend(module, version, lacking=None):
    """Code that gives a library another version, and perhaps takes one of its modules away."""
    code = f"import {module}; {module}.__version__ = {version!r}\n"
    return code + (f"sys.modules[{lacking!r}] = None\n" if lacking else "")


OLD_PAHO = pretend("paho.mqtt", "1.6.1", lacking="paho.mqtt.enums")


@pytest.mark.parametrize("command", ["run", "collect", "simulate"])
def test_an_old_library_is_named_with_its_version_and_the_cure(complaint, command):
    message = complaint(command, OLD_PAHO)
    assert "paho-mqtt 1.6.1 is too old" in message
    assert "pip install 'paho-mqtt>=2.1.0,<3'" in message


def test_every_unfit_library_is_named_at_once(complaint):
    message = complaint("run", OLD_PAHO + pretend("pymodbus", "3.0.0"))
    assert "pymodbus 3.0.0 is too old, and paho-mqtt 1.6.1 is too old" in message


def test_an_old_library_is_refused_even_if_it_loads(complaint):
    assert "pymodbus 3.6.9 is too old" in complaint("probe", pretend("pymodbus", "3.6.9"))


def test_a_newer_library_that_loads_gets_only_a_warning(complaint):
    message = complaint("run", pretend("pymodbus", "3.17.0"), code=0)
    assert "WARNING pymodbus 3.17.0 is newer" in message


def test_a_newer_library_that_fails_is_blamed(complaint):
    newer = pretend("pymodbus", "4.0.0.dev1", lacking="pymodbus.framer")
    assert "pymodbus 4.0.0.dev1 is too new" in complaint("run", newer)


@pytest.mark.parametrize(
    ("command", "module", "name"),
    [
        ("collect", "paho", "paho-mqtt"),
        ("probe", "pymodbus", "pymodbus"),
        ("run", "serial", "pyserial"),
    ],
)
def test_a_missing_library_is_named_as_pip_knows_it(complaint, command, module, name):
    assert f"{name} is not installed" in complaint(command, f"sys.modules[{module!r}] = None")


def test_a_library_with_a_part_missing_is_to_be_installed_again(complaint):
    message = complaint("run", "sys.modules['paho.mqtt.enums'] = None")
    assert "--force-reinstall 'paho-mqtt" in message


def test_the_systems_own_python_is_not_sent_to_pip(complaint):
    assert "virtual environment" in complaint("run", OLD_PAHO + "sys.base_prefix = sys.prefix")


def test_a_command_that_needs_no_library_ignores_them(complaint):
    absent = "sys.modules.update(paho=None, pymodbus=None, serial=None)"
    assert complaint("export", absent, code=0) == ""


def test_a_bug_is_not_blamed_on_a_library_that_is_fit(monkeypatch):
    monkeypatch.setattr(init, "main", lambda _: None + 1)
    with pytest.raises(TypeError):
        cli.main(["init", "S5A"])
