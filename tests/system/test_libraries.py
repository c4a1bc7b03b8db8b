"""Each run of the tests is on one end of the range of libraries that pyproject.toml allows."""

import subprocess
import sys
import tomllib

import pytest
from packaging.requirements import Requirement

from support import ROOT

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
