"""Memory and CPU beside modpoll and modbus4mqtt.

All the programs run at once, so that they meet the same machine.
"""

import json
import subprocess
import sys
import time
import venv
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from benchmarks.harness import WORK_FOLDER, Bench, cpu_seconds, memory_mib
from benchmarks.results import Result
from benchmarks.stations import station_document
from pumpedge.station.settings import Document
from pumpedge_sim.loopback import wait_for
from pumpedge_sim.processes import Process
from pumpedge_sim.subscriber import Subscriber

VERSIONS = {"modpoll": "1.6.0", "modbus4mqtt": "0.7.1"}
REGISTERS = 8
SECONDS = 60
WARM_UP_CYCLES = 5
WARM_UP_SECONDS = 25  # at the most
IMPORTS = "import paho.mqtt.client, pymodbus.client, serial, sqlite3, signal; signal.pause()"


class Program(NamedTuple):
    """A running program, and a function that counts its cycles so far."""

    process: Process
    cycles: Callable[[], int]


def _installed(name: str) -> Path:
    """The path of a peer's program, which is installed into an environment of its own."""
    home = WORK_FOLDER / f"{name}-{VERSIONS[name]}"
    program = home / "bin" / name
    if not program.exists():
        venv.create(home, with_pip=True)
        pip = [str(home / "bin" / "pip"), "install", "--quiet", "--disable-pip-version-check"]
        subprocess.run([*pip, f"{name}=={VERSIONS[name]}", "pyserial"], check=True)
    return program


def _start_modpoll(bench: Bench) -> Process:
    rig = bench.rig("a", station_document(one_device=True))
    rows = ["device,S5A,1,,", f"poll,holding_register,0,{REGISTERS},BE_BE"]
    rows += [f"ref,value{address},{address},uint16,r" for address in range(REGISTERS)]
    config = bench.folder / "modpoll.csv"
    config.write_text("\n".join(rows) + "\n")

    broker = bench.broker.address
    options = ["-f", str(config), "--daemon", "--rate", "1"]
    options += ["--serial", rig.document["bus"]["main"]["port"], "--serial-baud", "19200"]
    options += ["--mqtt-version", "5.0", "--mqtt-host", broker.host]
    options += ["--mqtt-port", str(broker.port)]
    return bench.run("modpoll", [_installed("modpoll"), *options])


def _start_modbus4mqtt(bench: Bench) -> Process:
    rig = bench.rig("b", station_document(one_device=True, tcp=True))
    bus = rig.document["bus"]["main"]
    settings = {
        "ip": bus["host"],
        "port": bus["tcp_port"],
        "update_rate": 1,
        "scan_batching": REGISTERS,
        "registers": [
            {"address": address, "pub_topic": f"value{address}", "pub_only_on_change": False}
            for address in range(REGISTERS)
        ],
    }
    config = bench.folder / "modbus4mqtt.yaml"
    config.write_text(json.dumps(settings))

    broker = bench.broker.address
    options = ["--hostname", broker.host, "--port", str(broker.port), "--config", str(config)]
    return bench.run("modbus4mqtt", [_installed("modbus4mqtt"), *options])


def _start_programs(bench: Bench) -> dict[str, Program]:
    heard = Subscriber(bench.broker.address)
    heard.start()
    bench.callback(heard.stop)

    def publishing(process: Process, topic: str) -> Program:
        """A cycle counts when its message on this topic is published."""
        return Program(process, lambda: [message.topic for message in heard.messages].count(topic))

    def agent(name: str, document: Document) -> Program:
        time.sleep(0.2)  # so that they do not all wake together
        return publishing(bench.start(bench.rig(name, document).gateway), f"{name}/S5A/record")

    programs = {
        "modpoll": publishing(_start_modpoll(bench), "modpoll/S5A/data"),
        "modbus4mqtt": publishing(_start_modbus4mqtt(bench), "modbus4mqtt/value7"),
        "rtu": agent("rtu", station_document(one_device=True)),
        "tcp": agent("tcp", station_document(one_device=True, tcp=True)),
        "eight": agent("eight", station_document(one_device=False)),
    }
    # With the default deadband most cycles publish nothing, so its requests are counted.
    usual = bench.rig("usual", station_document(one_device=True, every_poll=False, tcp=True))
    programs["usual"] = Program(bench.start(usual.gateway), usual.devices.requests.total)
    return programs


def _warm_up(programs: dict[str, Program]) -> None:
    give_up_at = time.monotonic() + WARM_UP_SECONDS

    def all_warm() -> bool:
        for name, program in programs.items():
            is_late = time.monotonic() > give_up_at and program.cycles() < WARM_UP_CYCLES
            if is_late or not program.process.running:
                raise SystemExit(f"{name} does too little:\n{program.process.output()[-2000:]}")
        return all(program.cycles() >= WARM_UP_CYCLES for program in programs.values())

    wait_for(all_warm)


def _cpu_ms_a_cycle(programs: dict[str, Program]) -> dict[str, float]:
    cpu_before = {name: cpu_seconds(program.process) for name, program in programs.items()}
    cycles_before = {name: program.cycles() for name, program in programs.items()}
    time.sleep(SECONDS)

    cpu_ms = {}
    for name, program in programs.items():
        seconds = cpu_seconds(program.process) - cpu_before[name]
        cycles = program.cycles() - cycles_before[name]
        cpu_ms[name] = 1000 * seconds / cycles
    return cpu_ms


def measure(bench: Bench) -> Iterator[Result]:
    for name in VERSIONS:
        _installed(name)
    programs = _start_programs(bench)
    imports = bench.run("imports", [sys.executable, "-c", IMPORTS])
    _warm_up(programs)
    cpu = _cpu_ms_a_cycle(programs)

    memory = memory_mib(programs["rtu"].process)
    modpoll_memory = memory_mib(programs["modpoll"].process)
    yield Result("agent memory", memory, "MiB", "the imports alone", memory_mib(imports), most=1.15)
    yield Result("agent memory", memory, "MiB", "modpoll", modpoll_memory, most=1)

    what = "CPU per cycle"
    yield Result(f"{what}, RTU", cpu["rtu"], "ms", "modpoll", cpu["modpoll"], most=0.25)
    yield Result(f"{what}, TCP", cpu["tcp"], "ms", "modbus4mqtt", cpu["modbus4mqtt"])
    yield Result(
        f"{what}, TCP, defaults", cpu["usual"], "ms", "modbus4mqtt", cpu["modbus4mqtt"], most=0.7
    )
    yield Result(f"{what}, RTU, eight devices", cpu["eight"], "ms")
