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


class Postgres(Process):
    def __init__(self, folder: Path, *, synced: bool = False) -> None:
        programs = Path(max(glob.glob("/usr/lib/postgresql/*/bin")))
        user = []
        if os.getuid() == 0:  # It refuses to run as root.
            shutil.chown(folder, "postgres")
            user = ["setpriv", "--reuid=postgres", "--regid=postgres", "--clear-groups"]
        data, port = folder / "data", free_port()
        initdb: list[str | Path] = [
            programs / "initdb",
            "-A",
            "trust",
            "-U",
            "test",
            "-E",
            "UTF8",
            "--no-sync",
            data,
        ]
        subprocess.run([*user, *initdb], check=True, capture_output=True, cwd=folder)
        options: list[str | Path] = [
            "-D",
            data,
            "-h",
            HOST,
            "-p",
            str(port),
            "-k",
            "",
            *["-F"] * (not synced),
        ]
        super().__init__([*user, programs / "postgres", *options], folder / "log")
        self._url, self._numbers = f"postgresql://test:hush@{HOST}:{port}/", itertools.count()
        self.programs = programs
        self._probe: list[str | Path] = [
            programs / "pg_isready",
            "-q",
            "-d",
            self._url + "postgres",
        ]

    def start(self) -> None:
        super().start()
        wait_for(lambda: subprocess.run(self._probe).returncode == 0)

    def new_database(self, options: str = "") -> str:
        name = f"archive{next(self._numbers)}"
        with psycopg.connect(self._url + "postgres", autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name} {options}")
        return self._url + name
