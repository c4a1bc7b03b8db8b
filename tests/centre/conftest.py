"""Archives of both kinds, with Debian's PostgreSQL on loopback, and collectors that fill them."""

import signal
import tempfile
from contextlib import closing
from pathlib import Path

import pytest

from postgres import Postgres
from pumpedge_sim.loopback import wait_for
from pumpedge_sim.processes import collector
from pumpedge_tools.centre.store.opening import open_archive


@pytest.fixture(scope="session")
def postgres():
    with tempfile.TemporaryDirectory() as folder:
        server = Postgres(Path(folder))
        server.start()
        yield server
        server.stop(signal.SIGINT)


@pytest.fixture(params=["sqlite", "postgres"])
def archive(request, tmp_path):
    if request.param == "sqlite":
        return str(tmp_path / "archive.db")
    return request.getfixturevalue("postgres").new_database()


@pytest.fixture
def collect(tmp_path, broker, cleanup):
    def start(archive, *options):
        centre = collector(tmp_path, broker.address, archive, *options)
        centre.environment["TMPDIR"] = str(tmp_path)
        cleanup(lambda: print(centre.output()))
        cleanup(centre.stop)
        centre.start()
        wait_for(lambda: "connected" in centre.output())
        return centre

    return start


@pytest.fixture
def database(archive):
    with closing(open_archive(archive, writable=True)) as opened:
        yield opened
