"""The `pumpedge` command. Only the module of the command that runs is imported.

A command's module has a docstring, which is its help, `add_arguments(parser)` and `main(args)`.
Its `main` may return an exit code. A failure that the user can mend is shown as one line.
"""

import argparse
import importlib
import logging
import os
import re
import sys
from types import ModuleType
from typing import NamedTuple

from pumpedge import __version__
from pumpedge.errors import UserError, advice, missing_extra
from pumpedge.libraries import check_loaded_libraries, explain_failure


class Command(NamedTuple):
    """`extra` is the optional part of the installation that the command needs, if any."""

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
    "alarms": Command("pumpedge_tools.commands.alarms", "list, acknowledge or shelve alarms"),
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
PACKAGES = ("pumpedge", "pumpedge_sim", "pumpedge_tools")

EXIT_USER_ERROR = 2
# A shell gives these for a process that SIGINT or SIGPIPE has killed.
EXIT_INTERRUPTED = 130
EXIT_BROKEN_PIPE = 141

# journald takes each line's priority from a prefix: see sd-daemon(3).
_JOURNALD_PREFIXES = {logging.DEBUG: "<7>", logging.INFO: "<6>", logging.WARNING: "<4>"}
_JOURNALD_ERROR_PREFIX = "<3>"

_ZONE_WEST_OF_UTC = re.compile(r"-\d\d:\d\d")


def main(arguments: list[str] | None = None) -> int:
    """Run a command line, by default that of this process. Return its exit code."""
    if arguments is None:
        arguments = sys.argv[1:]
    if not arguments or arguments[0] not in COMMANDS:
        _show_overview(arguments)
        return EXIT_USER_ERROR

    name = arguments[0]
    _set_up_logging(name)
    try:
        exit_code = _run_command(name, arguments[1:])
        sys.stdout.flush()
    except UserError as error:
        _print_failure(name, str(error))
        return EXIT_USER_ERROR
    except KeyboardInterrupt:
        return EXIT_INTERRUPTED
    except BrokenPipeError:  # as in `pumpedge flow ... | head`
        # Python flushes the output again at its exit, which must not fail too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return EXIT_BROKEN_PIPE
    except OSError as error:
        _print_failure(name, _describe_os_error(error))
        return EXIT_USER_ERROR
    return exit_code


def _show_overview(arguments: list[str]) -> None:
    """Have argparse print the list of commands, the version or its complaint, and exit."""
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


def _run_command(name: str, arguments: list[str]) -> int:
    command = COMMANDS[name]
    try:
        module = importlib.import_module(command.module)
        check_loaded_libraries()
        exit_code: int | None = module.main(_parse_arguments(name, module, arguments))
    except (UserError, OSError):
        raise
    except Exception as error:
        message = explain_failure(error) or _explain_missing_extra(command, error)
        if message is None:
            raise
        raise UserError(message) from None
    return exit_code or 0


def _explain_missing_extra(command: Command, error: Exception) -> str | None:
    if command.extra is None or not isinstance(error, ModuleNotFoundError):
        return None
    missing_package = str(error.name).partition(".")[0]
    return None if missing_package in PACKAGES else missing_extra(command.extra, error)


def _parse_arguments(name: str, module: ModuleType, arguments: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog=f"pumpedge {name}",
        description=module.__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    module.add_arguments(parser)
    return parser.parse_intermixed_args([_shield_zone(argument) for argument in arguments])


def _shield_zone(argument: str) -> str:
    """Put a space before a zone such as -05:00, which argparse would take for an option."""
    return f" {argument}" if _ZONE_WEST_OF_UTC.fullmatch(argument) else argument


class _JournaldFormatter(logging.Formatter):
    """Gives each line its priority, and no time stamp, since journald has its own."""

    def format(self, record: logging.LogRecord) -> str:
        prefix = _JOURNALD_PREFIXES.get(record.levelno, _JOURNALD_ERROR_PREFIX)
        lines = super().format(record).splitlines()
        return "\n".join(prefix + line for line in lines)


def _logs_to_journald() -> bool:
    return "JOURNAL_STREAM" in os.environ and not sys.stderr.isatty()


def _set_up_logging(name: str) -> None:
    handler = logging.StreamHandler()
    if _logs_to_journald():
        handler.setFormatter(_JournaldFormatter())
    elif name in SERVICES:
        handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
    else:
        handler.setFormatter(logging.Formatter("%(levelname)s %(message)s"))

    logging.basicConfig(handlers=[handler])
    for package in PACKAGES:
        logging.getLogger(package).setLevel(logging.INFO)


def _print_failure(name: str, message: str) -> None:
    prefix = _JOURNALD_ERROR_PREFIX if _logs_to_journald() else ""
    print(f"{prefix}pumpedge {name}: {message}", file=sys.stderr)


def _describe_os_error(error: OSError) -> str:
    """Return the file, the cause and the cure, as far as each is known."""
    message = error.strerror or str(error)
    if error.filename:
        message = f"{error.filename}: {message}"

    cure = advice(error)
    return f"{message}; {cure}" if cure else message
