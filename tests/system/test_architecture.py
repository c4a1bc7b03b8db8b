"""The direction of imports, the commands' help, and the docs' links."""

import ast
import importlib
import re
import sys

import pytest

from pumpedge.cli import COMMANDS
from support import ROOT, pumpedge

# Each part, and the parts that it may import. `pumpedge` stands for that package's own modules.
GATEWAY = {
    "pumpedge.core": [],
    "pumpedge": [],
    "pumpedge.text": [],
    "pumpedge.station": ["pumpedge", "pumpedge.core", "pumpedge.text"],
}
GATEWAY["pumpedge.messages"] = [*GATEWAY]
BASE = [*GATEWAY]
GATEWAY["pumpedge.bus"] = [*BASE, "pymodbus", "serial"]
GATEWAY["pumpedge.journal"] = BASE
GATEWAY["pumpedge.history"] = [*BASE, "pumpedge.journal"]
GATEWAY["pumpedge.mqtt"] = [*BASE, "paho"]
GATEWAY["pumpedge.uplinks"] = [*BASE, "pumpedge.journal", "pumpedge.mqtt"]
GATEWAY["pumpedge.agent"] = [*GATEWAY]
GATEWAY["pumpedge.probing"] = [*BASE, "pumpedge.bus", "serial"]
GATEWAY["pumpedge.commands"] = [*GATEWAY]
TOOLS = [
    "files",
    "computation",
    "centre",
    "alarms",
    "workbench",
    "page",
    "reports",
    "commands",
]  # lowest first


def part_of(module):
    package, *rest = module.split(".")
    part = f"{package}.{rest[0]}" if rest else package
    return part if part in GATEWAY or (package == "pumpedge_tools" and rest) else package


def imports_under(folder):
    for path in (ROOT / folder).rglob("*.py"):
        own = part_of(".".join(path.relative_to(ROOT / folder).with_suffix("").parts))
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom):
                assert node.level <= (own == "pumpedge.core"), path
                names = [] if node.level else [f"{node.module}.{name.name}" for name in node.names]
            else:
                names = [name.name for name in node.names] if isinstance(node, ast.Import) else []
            yield from ((path, own, part) for part in map(part_of, names) if part != own)


def test_the_gateways_imports_point_one_way():
    for path, own, part in imports_under("edge"):
        allowed = {*sys.stdlib_module_names, *GATEWAY[own]}
        if own == "pumpedge.core":
            allowed = {"array", "gc", "math", "struct", "sys", "ulab"}
            if path.name == "hints.py":  # These are for type checking only.
                allowed = {"collections", "typing", "pumpedge.messages", "pumpedge.station"}
        assert part in allowed, path


def test_the_tools_imports_point_one_way():
    for path, own, part in imports_under("tools"):
        assert part not in ("pumpedge_sim", "pumpedge.agent", "pumpedge.bus", "pumpedge.uplinks"), (
            path
        )
        if part.startswith("pumpedge_tools."):
            assert TOOLS.index(part.split(".")[1]) < TOOLS.index(own.split(".")[1]), path


@pytest.mark.parametrize(
    "module",
    [
        "mqtt/link",
        "mqtt/gauge",
        "mqtt/versions",
        "uplinks/*/session",
        "uplinks/*/resend",
        "*/delivery",
    ],
)
def test_what_decides_has_no_socket_and_no_clock(module):
    paths = set(ROOT.glob(f"edge/pumpedge/{module}.py"))
    used = {part for path, _, part in imports_under("edge") if path in paths}
    assert paths
    assert not used & {"time", "socket", "select", "threading", "os", "paho"}


@pytest.mark.parametrize("name", COMMANDS)
def test_every_commands_help_has_an_example(name):
    text = importlib.import_module(COMMANDS[name].module).__doc__
    assert re.search(rf"Examples?:\n  pumpedge {name}\b", text)
    assert text.strip() in pumpedge(name, "--help").stdout


def test_the_readme_lists_every_page_and_no_link_is_broken():
    readme, pages = ROOT / "README.md", list(ROOT.glob("docs/*.md"))
    assert all(f"(docs/{page.name})" in readme.read_text() for page in pages)
    for page in [readme, *pages]:
        for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
            content = (
                (page.parent / target if target else page).read_bytes().decode(errors="ignore")
            )
            headings = re.findall(r"^#+ (.*)", content, re.M)
            anchors = [
                re.sub(r"[^\w -]", "", words).lower().replace(" ", "-") for words in headings
            ]
            assert anchor in ["", *anchors], (page, target)
