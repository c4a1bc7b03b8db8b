"""The `pumpedge` command. Only the module of the command that runs is imported.

A command's module has a docstring, which is its help, `add_arguments(parser)` and `main(args)`.
"""

import importlib
import logging
import os
import re
import sys
from types import SimpleNamespace
from typing import NamedTuple

from pumpedge import __version__
from pumpedge.errors import UserError, advice, missing_extra


class Command(NamedTuple):
    module: str
    summary: str
    extra: str | None = None


COMMANDS = {
    "run": Command("pumpedge.commands.run", "run the agent"),
    "init": Command("pumpedge.commands.init", "print a shipped station file, to start from"),
    "check": Command("pumpedge.commands.check", "validate a station file"),
    "probe": Command("pumpedge.commands.probe", "read every input once, and diagnose the bus"),
    "status": Command("pumpedge.commands.status", "show the latest record, backlog and health"),
    "reload": Command("pumpedge.commands.reload", "apply an edited station file"),
    "export": Command("pumpedge.commands.export", "print stored records as CSV"),
    "collect": Command("pumpedge_tools.commands.collect", "archive all stations", "page"),
    "notify": Command("pumpedge_tools.commands.notify", "send a test of the alarms", "page"),
    "retire": Command("pumpedge_tools.commands.retire", "take a station off the overview"),
    "pack": Command("pumpedge_tools.commands.pack", "pack an archive's older records"),
    "flow": Command("pumpedge_tools.commands.flow", "compute discharge from logs", "workbench"),
    "verify": Command("pumpedge_tools.commands.verify", "grade a rating by gaugings", "workbench"),
    "calibrate": Command("pumpedge_tools.commands.calibrate", "fit new ratings", "workbench"),
    "needs": Command("pumpedge_tools.commands.needs", "show where to gauge next", "workbench"),
    "impact": Command(
        "pumpedge_tools.commands.impact", "compare two ratings' history", "workbench"
    ),
    "revise": Command("pumpedge_tools.commands.revise", "recompute a period of the archive"),
    "revisions": Command("pumpedge_tools.commands.revisions", "list or withdraw revisions"),
    "demo": Command("pumpedge_sim.commands.demo", "run a whole simulated system", "demo"),
    "simulate": Command("pumpedge_sim.commands.simulate", "serve a station's simulated devices"),
    "soak": Command("pumpedge_sim.commands.soak", "run a whole system through random faults"),
}
SERVICES = ("run", "collect", "simulate", "soak")  # Their logs have time stamps.


class _ForJournald(logging.Formatter):
    """It has its own time stamps, and takes each line's priority from a prefix: sd-daemon(3)."""

    def format(self, record: logging.LogRecord) -> str:
        priority = {"INFO": 6, "WARNING": 4, "DEBUG": 7}.get(record.levelname, 3)
        return "\n".join(f"<{priority}>{line}" for line in super().format(record).splitlines())


def _overview(arguments: list[str]) -> None:
    import argparse

    parser = argparse.ArgumentParser(
        prog="pumpedge",
        description="Pump-station discharge, from Modbus to MQTT.",
        epilog="Example: pumpedge demo S5A. Every command has a --help of its own.",
    )
    parser.add_argument("--version", action="version", version=f"pumpedge {__version__}")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for name, command in COMMANDS.items():
        commands.add_parser(name, help=command.summary)
    parser.parse_args(arguments or ["--help"])


def _run(name: str, arguments: list[str]) -> int:
    command = COMMANDS[name]
    if name == "run" and len(arguments) == 1 and not arguments[0].startswith("-"):
        # A parser would hold 0.4 MiB for as long as the agent runs.
        importlib.import_module(command.module).main(SimpleNamespace(station=arguments[0]))
        return 0
    import argparse

    try:
        module = importlib.import_module(command.module)
        parser = argparse.ArgumentParser(
            prog=f"pumpedge {name}",
            description=module.__doc__,
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
        module.add_arguments(parser)
        # argparse would take a zone such as -05:00 for an option.
        arguments = [f" {a}" if re.fullmatch(r"-\d\d:\d\d", a) else a for a in arguments]
        return module.main(parser.parse_intermixed_args(arguments)) or 0
    except ModuleNotFoundError as error:
        if command.extra is None or str(error.name).startswith("pumpedge"):
            raise
        raise UserError(missing_extra(command.extra, error)) from None


def main(arguments: list[str] | None = None) -> int:
    arguments = sys.argv[1:] if arguments is None else arguments
    if not arguments or arguments[0] not in COMMANDS:
        _overview(arguments)
        return 2
    handler, failure = logging.StreamHandler(), f"pumpedge {arguments[0]}: "
    stamp = "%(asctime)s " * (arguments[0] in SERVICES)
    handler.setFormatter(logging.Formatter(stamp + "%(levelname)s %(message)s"))
    if "JOURNAL_STREAM" in os.environ and not sys.stderr.isatty():
        handler.setFormatter(_ForJournald())
        failure = "<3>" + failure
    logging.basicConfig(handlers=[handler])
    for package in ("pumpedge", "pumpedge_sim", "pumpedge_tools"):
        logging.getLogger(package).setLevel(logging.INFO)
    try:
        code = _run(arguments[0], arguments[1:])
        sys.stdout.flush()
    except UserError as error:
        print(f"{failure}{error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:  # as in `pumpedge flow ... | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        cause = f"{error.strerror or error}; {advice(error)}".removesuffix("; ")
        print(f"{failure}{place}{cause}", file=sys.stderr)
        return 2
    return code
