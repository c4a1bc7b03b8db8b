"""Starting the programs that are measured, and reading their memory and CPU from /proc."""

import contextlib
import re
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import TypeVar

from benchmarks.stations import pumping
from pumpedge.station.settings import Document
from pumpedge_sim.processes import Mosquitto, Process
from pumpedge_sim.rig import Rig

ROOT = Path(__file__).parents[1]
WORK_FOLDER = ROOT / ".benchmark"
AnyProcess = TypeVar("AnyProcess", bound=Process)


def _status_mib(process: Process, field: str) -> float:
    status = Path(f"/proc/{process.pid}/status").read_text()
    match = re.search(rf"^{field}:\s*(\d+) kB", status, re.MULTILINE)
    assert match
    return int(match[1]) / 1024


def memory_mib(process: Process) -> float:
    """Its resident set."""
    return _status_mib(process, "VmRSS")


def peak_memory_mib(process: Process) -> float:
    return _status_mib(process, "VmHWM")


def cpu_seconds(process: Process) -> float:
    """The time that all its threads have run for, in the kernel too."""
    nanoseconds = 0
    for schedstat in Path(f"/proc/{process.pid}/task").glob("*/schedstat"):
        running, _waiting, _timeslices = schedstat.read_text().split()
        nanoseconds += int(running)
    return nanoseconds / 1e9


class Bench(contextlib.ExitStack):
    """A folder and a broker for one part of the benchmark. It stops all that it has started."""

    def __init__(self, folder: Path) -> None:
        super().__init__()
        self.folder = folder
        folder.mkdir()
        self.callback(shutil.rmtree, folder)
        self.broker = self.start(Mosquitto(folder))

    def start(self, process: AnyProcess) -> AnyProcess:
        self.callback(process.stop)
        process.start()
        return process

    def run(self, name: str, command: Sequence[str | Path]) -> Process:
        return self.start(Process(command, self.folder / f"{name}.log"))

    def rig(self, name: str, document: Document, *, paced: bool = False) -> Rig:
        """A simulated station whose topics start with `name`. Its agent is not yet started."""
        folder = self.folder / name
        folder.mkdir()
        document["mqtt"]["prefix"] = name
        rig = Rig(document, folder, pumping, self.broker.address, paced=paced)
        self.callback(rig.close)
        return rig
