"""Real parts for the tests: Mosquitto, serial lines, agent processes and subscribers."""

import contextlib
import itertools
import shutil
from functools import partial

import pytest
from hypothesis import HealthCheck, settings
from playwright.sync_api import sync_playwright

from pumpedge_sim.processes import Mosquitto
from pumpedge_sim.rig import Rig
from pumpedge_sim.subscriber import Subscriber

pytest.register_assert_rewrite("support", "alarm_bench")
from support import ROOT, quick, run, steady  # noqa: E402

LIBRARY_TESTS = (
    "bus",
    "uplinks",
    "centre/test_collect.py",
    "system/test_end_to_end.py",
    "system/test_libraries.py",
)
# These need at most pymodbus's CRC, which the other tests of the bus try.
IN_MEMORY_TESTS = (
    "test_conversation.py",
    "test_in_memory.py",
    "test_line_trial.py",
    "test_micropython.py",
    "test_on_micropython.py",
    "test_overheard_values.py",
    "test_pace.py",
    "test_replies.py",
)

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=HealthCheck
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption(
        "--serial-ports",
        metavar="DEVICES,AGENT",
        help="two real serial ports wired together, for the tests marked hil",
    )
    parser.addoption("--rabbitmq", action="store_true", help="also test against RabbitMQ")
    parser.addoption(
        "--oldest-libraries",
        action="store_true",
        help="run only the tests that bear on paho and pymodbus; scripts/test supplies the oldest",
    )


def bears_on_the_libraries(item):
    if item.get_closest_marker("newest_libraries"):
        return False
    if item.path.name in IN_MEMORY_TESTS:
        return False
    if item.name.endswith("[postgres]"):  # Its twin on SQLite uses the libraries in the same way.
        return False
    return any(item.path.is_relative_to(ROOT / "tests" / path) for path in LIBRARY_TESTS)


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--rabbitmq"):
        items[:] = [item for item in items if not item.get_closest_marker("rabbitmq")]
    if config.getoption("--oldest-libraries"):
        items[:] = [item for item in items if bears_on_the_libraries(item)]


@pytest.fixture
def cleanup():
    with contextlib.ExitStack() as stack:
        yield stack.callback


@pytest.fixture
def command(capsys):
    return partial(run, capsys)


@pytest.fixture
def write(tmp_path):
    """Makes a file, and returns its path."""

    def write(content, name="data.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return write


@pytest.fixture(scope="session")
def chromium():
    with sync_playwright() as playwright:
        flags = ["--no-sandbox", "--disable-background-networking", "--disable-component-update"]
        assert shutil.which("chromium"), "install chromium"
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"), args=flags)


@pytest.fixture
def browser(chromium):
    """A page. A script error, or a request to anywhere but loopback, fails the test."""
    page = chromium.new_page()
    faults = []

    def guard(route):
        if route.request.url.startswith(("file:", "http://127.0.0.1:")):
            route.continue_()
        else:
            faults.append(route.request.url)
            route.abort()

    page.route("**/*", guard)
    page.on("pageerror", lambda error: faults.append(error))
    yield page
    page.close()
    assert not faults


@pytest.fixture
def broker(tmp_path, cleanup):
    mosquitto = Mosquitto(tmp_path)
    cleanup(mosquitto.stop)
    mosquitto.start()
    return mosquitto


@pytest.fixture
def subscribe(broker, cleanup):
    def start(topic="#", name="", address=None):
        subscriber = Subscriber(address or broker.address, topic, name)
        subscriber.start()
        cleanup(subscriber.stop)
        return subscriber

    return start


@pytest.fixture
def heard(subscribe):
    return subscribe()


@pytest.fixture
def make_rig(request, tmp_path, cleanup):
    """A simulated station. Its agent is not yet started."""
    ports = None
    if request.node.get_closest_marker("hil"):
        ports = request.config.getoption("--serial-ports")
    numbers = itertools.count()

    def make(document=None, broker=None, plant=steady, **options):
        folder = tmp_path / f"rig{next(numbers)}"
        folder.mkdir()
        options.setdefault("ports", tuple(ports.split(",")) if ports else None)
        rig = Rig(document or quick(), folder, plant, broker and broker.address, **options)
        cleanup(lambda: print(rig.gateway.output()))  # shown when the test fails
        cleanup(rig.close)
        return rig

    return make


@pytest.fixture
def rig(make_rig, broker, heard):
    """S5A at a steady gauging, with its agent running and `heard` listening."""
    rig = make_rig(broker=broker)
    rig.gateway.start()
    return rig
