"""No source file touches a private name of paho, which any release of it may change."""

import ast
from pathlib import Path

import paho.mqtt
import pytest

from support import ROOT

SOURCE_FOLDERS = ["edge", "tools", "firmware_sim", "benchmarks", "packaging"]


def is_private(name):
    return name.startswith("_") and not name.endswith("__") and name != "_"


@pytest.fixture(scope="module")
def private_names():
    """The private modules, classes, functions and attributes of the paho that is installed."""
    names = set()
    for path in Path(paho.mqtt.__file__).parent.glob("*.py"):
        names.add(path.stem)
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.FunctionDef | ast.ClassDef):
                names.add(node.name)
            elif isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
                names.add(node.attr)
    return set(filter(is_private, names))


def paho_imports(tree):
    """Return the whole name of each thing that is imported from paho, by its local name."""
    imports = {}
    for node in ast.walk(tree):
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            for alias in node.names:
                imports[alias.asname or alias.name] = prefix + alias.name
    return {local: whole for local, whole in imports.items() if whole.startswith("paho")}


def private_uses(source, private_names):
    """Yield each use of a private name. A subclass counts, since its `self` is paho's too."""
    tree = ast.parse(source)
    imports = paho_imports(tree)
    for whole_name in imports.values():
        yield from filter(is_private, whole_name.split("."))

    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute) and node.attr in private_names:
            if ast.unparse(node.value) != "self":
                yield node.attr
        elif isinstance(node, ast.Constant) and node.value in private_names:
            yield node.value
        elif isinstance(node, ast.ClassDef):
            for base in map(ast.unparse, node.bases):
                if base in imports or base.rpartition(".")[0] in imports:
                    yield f"a subclass of {base}"


@pytest.mark.parametrize("folder", SOURCE_FOLDERS)
def test_no_source_file_touches_a_private_name_of_paho(folder, private_names):
    paths = list((ROOT / folder).rglob("*.py"))
    assert paths
    for path in paths:
        assert list(private_uses(path.read_text(), private_names)) == [], path


@pytest.mark.parametrize(
    "source",
    [
        "self._client._keepalive = 5",
        "client._packet_queue(packet)",
        "getattr(channel, '_socket', channel)",
        "from paho.mqtt.client import _WebsocketWrapper",
        "from paho.mqtt._packet import decode_puback",
        "from paho.mqtt.client import Client\nclass Batching(Client): pass",
        "import paho.mqtt.client as mqtt\nclass Batching(mqtt.Client): pass",
    ],
)
def test_each_way_to_touch_one_is_found(source, private_names):
    assert list(private_uses(source, private_names))
