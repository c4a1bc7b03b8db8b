"""The commands' help, and the links and file names in the docs."""

import importlib
import re

import pytest

from pumpedge.cli import COMMANDS
from support import ROOT, pumpedge

README = ROOT / "README.md"
PAGES = sorted(ROOT.glob("docs/*.md"))


@pytest.mark.parametrize("name", COMMANDS)
def test_every_commands_help_has_an_example(name):
    text = importlib.import_module(COMMANDS[name].module).__doc__
    assert re.search(rf"Examples?:\n  pumpedge {name}\b", text)
    assert text.strip() in pumpedge(name, "--help").stdout


def test_the_readme_lists_every_page():
    unlisted = [page.name for page in PAGES if f"(docs/{page.name})" not in README.read_text()]
    assert unlisted == []


def anchors_in(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.M)
    return [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("page", [README, *PAGES], ids=lambda page: page.name)
def test_no_link_is_broken(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists()
        if anchor:
            assert anchor in anchors_in(linked)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_module_that_a_page_names_exists(page):
    """A page may leave out the start of a path."""
    folders = ("edge", "tools", "firmware_sim", "benchmarks", "packaging", "tests")
    paths = [path.as_posix() for folder in folders for path in (ROOT / folder).rglob("*.py")]
    for named in re.findall(r"`([\w/]+/\w+\.py)`", page.read_text()):
        assert any(path.endswith("/" + named) for path in paths), named


def test_every_type_that_the_architecture_names_exists():
    sources = [path.read_text() for path in ROOT.glob("[et]*/pumpedge*/**/*.py")]
    sources.append((ROOT / "tests/support.py").read_text())
    defined = set(re.findall(r"^(?:class )?(\w+)", "\n".join(sources), re.M))
    named = set(re.findall(r"`([A-Z][a-z]\w+)`", (ROOT / "docs/architecture.md").read_text()))
    assert "Input" in named
    assert named - defined == {"None"}
