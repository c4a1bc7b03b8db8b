"""What can be checked of the package without booting a gateway."""

import ast
import importlib.util
import json
import os
import shutil
import subprocess
import sys

import pytest

from pumpedge import __version__
from pumpedge.cli import COMMANDS
from support import DATA, ROOT, csv_rows

PROGRAMS = "usr/lib/pumpedge"


def run(*command, **options):
    result = subprocess.run(command, capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


@pytest.fixture(scope="module")
def package(tmp_path_factory):
    folder = tmp_path_factory.mktemp("package")
    run(sys.executable, ROOT / "packaging/build_deb.py", folder)
    return folder / f"pumpedge_{__version__}_all.deb"


@pytest.fixture
def tree(package, tmp_path):
    """The package's files, unpacked."""
    run("dpkg-deb", "--raw-extract", package, tmp_path / "tree")
    return tmp_path / "tree"


@pytest.fixture
def installed(tree, tmp_path):
    """Runs the package's `pumpedge`, on the system's Python alone, and returns its output."""
    launcher = tree / "usr/bin/pumpedge"
    launcher.write_text(launcher.read_text().replace("/usr/lib", f"{tree}/usr/lib"))
    return lambda *arguments: run(launcher, *arguments, cwd=tmp_path)


def test_it_passes_lintian(package):
    as_root = ["--allow-root"] if os.getuid() == 0 else []
    run("lintian", "--fail-on", "error", *as_root, package)


def test_it_needs_only_python_and_time_zones(package):
    assert run("dpkg-deb", "--field", package, "Depends") == "python3 (>= 3.11), tzdata\n"


def test_it_has_the_licences_of_its_libraries(tree):
    licences = (tree / "usr/share/doc/pumpedge/licences").glob("*/LICENSE*")
    assert {path.parent.name for path in licences} == {"paho-mqtt", "pymodbus", "pyserial"}


def test_it_has_no_compiled_code(tree):
    assert not any(tree.rglob("*.so"))


def test_its_service_runs_its_launcher(tree):
    unit = (tree / "lib/systemd/system/pumpedge.service").read_text()
    assert "ExecStart=/usr/bin/pumpedge run" in unit


def test_it_has_the_shipped_stations(installed):
    assert "Station G310 is valid" in installed("check", "G310")


def test_it_simulates_a_station(installed):
    assert "bus main: /dev/" in installed("simulate", "S5A", "--seconds", "0.1")


def test_every_command_that_names_no_extra_loads(installed):
    for name, command in COMMANDS.items():
        if command.extra is None:
            assert f"pumpedge {name}" in installed(name, "--help")


def test_it_exports_a_journal_without_the_control_centres_code(installed, tree, tmp_path):
    shutil.rmtree(tree / PROGRAMS / "pumpedge_tools")
    journal = shutil.copy(DATA / "format-1.journal", tmp_path)
    records = [json.loads(line) for line in (DATA / "format-1.jsonl").read_text().splitlines()]

    rows = csv_rows(installed("export", journal, "S5A"))
    assert [int(row["seq"]) for row in rows] == [record["seq"] for record in records]


def modules_under(programs):
    """Each of pumpedge's modules by its dotted name. A package goes by its folder's name."""
    modules = {}
    for path in programs.glob("pumpedge*/**/*.py"):
        name = ".".join(path.relative_to(programs).with_suffix("").parts)
        modules[name.removesuffix(".__init__")] = path
    return modules


def names_used_by(module, path):
    """What may be modules: its package, all that it imports, and its strings, as for `-m`."""
    parent = module.rpartition(".")[0]
    package = module if path.name == "__init__.py" else parent
    yield parent

    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            source = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield source
            yield from (f"{source}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Constant):
            yield node.value


def test_it_has_no_module_that_no_command_uses(tree):
    """Such a module would be a fixture of the tests or the benchmarks."""
    unused = modules_under(tree / PROGRAMS)
    to_visit = ["pumpedge.__main__"]
    while to_visit:
        name = to_visit.pop()
        if name in unused:
            to_visit += names_used_by(name, unused.pop(name))
    assert sorted(unused) == []


def test_it_has_none_of_the_tests_files(tree):
    packaged = {path.read_bytes() for path in tree.rglob("*") if path.is_file()}
    tracked = run("git", "ls-files", "tests", "benchmarks", cwd=ROOT).splitlines()
    assert [name for name in tracked if (ROOT / name).read_bytes() in packaged] == []
