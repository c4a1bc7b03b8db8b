"""The rules of docs/architecture.md: which way imports point, and what stays in which module."""

import ast
import graphlib
import re
import sys
from functools import cache
from itertools import combinations

import pytest

from support import ROOT

# Each part of the gateway, and what it may import besides the standard library.
# `pumpedge` stands for that package's own modules.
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
ON_MICROPYTHON = {"array", "gc", "math", "struct", "sys", "ulab"}
FOR_TYPE_CHECKING = {"collections", "typing", "pumpedge.messages", "pumpedge.station"}

# The rooms of a package, lowest first. None imports a later one.
ROOMS = {
    "pumpedge_tools": [
        "thinning",
        "files",
        "computation",
        "centre",
        "alarms",
        "workbench",
        "page",
        "centre_service",
        "reports",
        "commands",
    ],
    "pumpedge_tools.centre": [
        "centre_file",
        "checks",
        "store",
        "clock",
        "revisions",
        "forks",
        "summaries",
        "reading",
        "ingest",
        "maintenance",
    ],
    "pumpedge_tools.files": ["options", "input_kinds", "formats", "cells", "layout", "series"],
    "pumpedge_tools.page": ["figures", "site", "routes", "server"],
}


@cache
def modules():
    """The syntax tree of every module of the three packages, by its dotted name."""
    trees = {}
    for folder in ("edge", "tools", "firmware_sim"):
        for path in (ROOT / folder).rglob("*.py"):
            name = ".".join(path.relative_to(ROOT / folder).with_suffix("").parts)
            trees[name] = ast.parse(path.read_text())
    return trees


def is_within(module, package):
    return module == package or module.startswith(package + ".")


def modules_within(package):
    return [module for module in modules() if is_within(module, package)]


@cache
def imports_of(module):
    """Every module that this one imports, inside a function or for type checking too."""
    imported = set()
    for node in ast.walk(modules()[module]):
        if isinstance(node, ast.Import):
            imported.update(alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            start = module.split(".")[: -node.level] if node.level else []
            source = ".".join([*start, *filter(None, [node.module])])
            for alias in node.names:
                submodule = f"{source}.{alias.name}"
                imported.add(submodule if submodule in modules() else source)
    return imported


def strings_in(module):
    nodes = ast.walk(modules()[module])
    constants = [node.value for node in nodes if isinstance(node, ast.Constant)]
    return [value for value in constants if isinstance(value, str)]


def gateway_part(module):
    """The key of GATEWAY that a module comes under, or else the name of its package."""
    names = module.split(".")
    part = ".".join(names[:2])
    return part if part in GATEWAY else names[0]


def test_the_gateways_imports_point_one_way():
    for module in modules_within("pumpedge"):
        part = gateway_part(module)
        allowed = {part, *sys.stdlib_module_names, *GATEWAY[part]}
        if part == "pumpedge.core":
            allowed = {part, *ON_MICROPYTHON}
        if module == "pumpedge.core.hints":
            allowed |= FOR_TYPE_CHECKING
        assert set(map(gateway_part, imports_of(module))) - allowed == set(), module


def test_the_tools_import_nothing_that_runs_a_gateway():
    forbidden = {"pumpedge_sim", "pumpedge.agent", "pumpedge.bus", "pumpedge.uplinks"}
    for module in modules_within("pumpedge_tools"):
        assert set(map(gateway_part, imports_of(module))) & forbidden == set(), module


@pytest.mark.parametrize("package", ROOMS)
def test_no_room_imports_a_later_one(package):
    rooms = [f"{package}.{room}" for room in ROOMS[package]]
    for lower, higher in combinations(rooms, 2):
        assert modules_within(lower)
        for module in modules_within(lower):
            upward = [name for name in imports_of(module) if is_within(name, higher)]
            assert upward == [], module


def test_there_is_no_import_circle():
    graph = {module: imports_of(module) & modules().keys() for module in modules()}
    ordered = list(graphlib.TopologicalSorter(graph).static_order())  # A circle would raise.
    assert len(ordered) == len(graph)


@pytest.mark.parametrize(
    "module",
    [
        *sorted(
            set(modules_within("pumpedge.bus.listening")) - {"pumpedge.bus.listening.listener"}
        ),
        "pumpedge.bus.polling.overdue",
        "pumpedge.bus.polling.poller",
        "pumpedge.bus.polling.schedule",
        "pumpedge.bus.readings.table",
        "pumpedge.mqtt.link",
        "pumpedge.mqtt.timers",
        "pumpedge.mqtt.estimator",
        "pumpedge.mqtt.versions",
        "pumpedge.mqtt.size_limit",
        "pumpedge.uplinks.json_topics.session",
        "pumpedge.uplinks.json_topics.resend",
        "pumpedge.uplinks.sparkplug.session",
        "pumpedge.uplinks.sparkplug.clearance",
        "pumpedge.journal.delivery",
        *modules_within("pumpedge_tools.alarms.judging"),
        "pumpedge_tools.alarms.messages.crowds",
        "pumpedge_tools.alarms.messages.turns",
    ],
)
def test_what_decides_has_no_socket_and_no_clock(module):
    packages = {name.split(".")[0] for name in imports_of(module)}
    assert packages & {"time", "socket", "select", "threading", "os", "paho"} == set()


def test_only_the_commands_know_of_argparse():
    users = {module for module in modules() if "argparse" in imports_of(module)}
    outside = {module for module in users if "commands" not in module.split(".")}
    assert outside <= {"pumpedge.cli", "pumpedge.text.arguments"}


def test_no_module_takes_an_inputs_name_apart_or_makes_one():
    """These pieces of a name would be needed for that."""
    pieces = {"speed_", "meter_", "_backup"}
    users = {module for module in modules() if pieces.intersection(strings_in(module))}
    users_of_flags = {"pumpedge.core.flags", "pumpedge.messages.interpretation"}  # `*_backup`
    assert users - users_of_flags == {"pumpedge.core.inputs"}


def test_sql_names_its_columns():
    unnamed = re.compile(r"SELECT \*|INTO \w+ VALUES")
    for module in modules():
        assert [text for text in strings_in(module) if unnamed.search(text)] == [], module
