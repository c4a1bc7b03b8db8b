"""Have the running agent apply its edited station file, and say whether it did.

Example:
  pumpedge reload /etc/pumpedge/station.toml
"""

import argparse

from pumpedge.agent.operation.reloading import reload_agent
from pumpedge.text.arguments import add_station


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_station(parser)


def main(args: argparse.Namespace) -> None:
    config = reload_agent(args.station)
    print(f"Reloaded (config {config}).")
