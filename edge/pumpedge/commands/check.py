"""Validate a station file, and the password and certificate files that it names.

Example:
  pumpedge check station.toml
"""

import argparse
import json
import sys

from pumpedge.agent.operation.checking import RunnableStation, check_station
from pumpedge.text.arguments import add_station


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_station(parser)
    parser.add_argument(
        "--json", action="store_true", help="print the settings that the core takes"
    )


def main(args: argparse.Namespace) -> None:
    checked = check_station(args.station)
    settings = checked.file.settings

    for caution in checked.cautions:
        print(caution, file=sys.stderr)

    if args.json:
        print(json.dumps(settings, indent=2))
    elif isinstance(checked, RunnableStation):
        _print_summary(checked)
    else:
        print(f"Station {settings['station']['id']} is valid for desk work: it has no bus.")


def _print_summary(checked: RunnableStation) -> None:
    settings = checked.file.settings
    unit_ids = [unit["id"] for unit in settings["unit"]]
    poll_seconds = settings["station"]["poll_seconds"]
    listening_buses = [name for name, bus in settings["bus"].items() if bus["mode"] == "listen"]

    brokers = ", ".join(str(broker) for broker in checked.access.brokers)
    if checked.access.tls:
        brokers += " (TLS)"

    print(f"Station {settings['station']['id']} is valid (config {settings['config']}).")
    print(f"  units     {', '.join(unit_ids)}")
    print(f"  ratings   {len(settings['rating'])}")
    if checked.requests_per_poll:
        print(f"  requests  {checked.requests_per_poll} every {poll_seconds:g} s")
    if listening_buses:
        print(f"  listens   on {', '.join(listening_buses)}")
    print(f"  journal   {checked.file.journal}")
    print(f"  brokers   {brokers}")
