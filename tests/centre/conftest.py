"""Archives of both kinds, with Debian's PostgreSQL on loopback, and collectors that fill them."""

import glob
import itertools
import os
import shutil
import signal
import subprocess
import tempfile
from pathlib import Path

import psycopg
import pytest

from pumpedge_sim.loopback import HOST, free_port, wait_for
from pumpedge_sim.processes import Process, collector


class Postgres(Process):
    def __init__(self, folder):
        programs = Path(max(glob.glob("/usr/lib/postgresql/*/bin")))
        user = []
        if os.getuid() == 0:  # It refuses to run as root.
            shutil.chown(folder, "postgres")
            user = ["setpriv", "--reuid=postgres", "--regid=postgres", "--clear-groups"]
        data, port = folder / "data", free_port()
        initdb = [programs / "initdb", "-A", "trust", "-U", "test", "-E", "UTF8", "--no-sync", data]
        subprocess.run([*user, *initdb], check=True, capture_output=True, cwd=folder)
        options = ["-D", data, "-h", HOST, "-p", str(port), "-k", "", "-F"]
        super().__init__([*user, programs / "postgres", *options], folder / "log")
        self._url, self._numbers = f"postgresql://test:hush@{HOST}:{port}/", itertools.count()
        self._probe = [programs / "pg_isready", "-q", "-d", self._url + "postgres"]

    def start(self):
        super().start()
        wait_for(lambda: subprocess.run(self._probe).returncode == 0)

    def new_database(self):
        name = f"archive{next(self._numbers)}"
        with psycopg.connect(self._url + "postgres", autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return self._url + name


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
