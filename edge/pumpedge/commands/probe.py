"""Read every input, and show its registers, its value and the discharge.

On a listening bus it sends nothing, and lists all that the master reads. Where something is wrong
it suggests a cure, and exits with code 1. Stop the agent first: a port has one user.

Example:
  pumpedge probe station.toml
"""

import argparse

from pumpedge.messages.display import record_text
from pumpedge.probing.probe import QUIET_SECONDS, probe_station
from pumpedge.station.files import load
from pumpedge.text.arguments import add_station, positive_number


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_station(parser)
    parser.add_argument(
        "--seconds",
        type=positive_number,
        metavar="N",
        help=(
            f"how long to listen (default: max_age_seconds; {QUIET_SECONDS:g} s on a polled line, "
            "for another master)"
        ),
    )


def main(args: argparse.Namespace) -> int:
    report = probe_station(load(args.station).settings, args.seconds)

    record = record_text(report.record, totals=False)
    sections = [report.overheard_table, report.points_table, record, report.timing]
    print("\n\n".join(section for section in sections if section))

    for problem, subjects in report.problems.items():
        print(f"\n{', '.join(subjects)}\n  {problem}")
    return 1 if report.problems else 0
