"""Debian's PostgreSQL on loopback, for the tests and the benchmark."""

import glob
import itertools
import os
import shutil
import subprocess
from pathlib import Path

import psycopg

from pumpedge_sim.loopback import HOST, free_port, wait_for
from pumpedge_sim.processes import Process

USER = "test"
PASSWORD = "hush"  # The server ignores it. Tests look for it in what a command prints.


class Postgres(Process):
    """A server with its data in `folder`. Unless `synced`, it does not wait for the disk."""

    def __init__(self, folder: Path, *, synced: bool = False) -> None:
        self.programs = Path(max(glob.glob("/usr/lib/postgresql/*/bin")))
        port = free_port()
        self._url = f"postgresql://{USER}:{PASSWORD}@{HOST}:{port}/"
        self._database_numbers = itertools.count()

        as_user = []
        if os.getuid() == 0:  # It refuses to run as root.
            shutil.chown(folder, "postgres")
            as_user = ["setpriv", "--reuid=postgres", "--regid=postgres", "--clear-groups"]

        data = str(folder / "data")
        initdb = [str(self.programs / "initdb"), "--auth=trust", f"--username={USER}"]
        initdb += ["--encoding=UTF8", "--no-sync", data]
        subprocess.run([*as_user, *initdb], check=True, capture_output=True, cwd=folder)

        server = [str(self.programs / "postgres"), "-D", data, "-h", HOST, "-p", str(port)]
        server.append("--unix_socket_directories=")
        if not synced:
            server.append("--fsync=off")
        super().__init__([*as_user, *server], folder / "log")

    def start(self) -> None:
        super().start()
        is_ready = [str(self.programs / "pg_isready"), "-q", "-d", self._url + "postgres"]
        wait_for(lambda: subprocess.run(is_ready).returncode == 0)

    def new_database(self, options: str = "") -> str:
        """Create an empty database, with these words of CREATE DATABASE, and return its URL."""
        name = f"archive{next(self._database_numbers)}"
        with psycopg.connect(self._url + "postgres", autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name} {options}")
        return self._url + name
