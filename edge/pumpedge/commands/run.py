"""Poll the station, journal its records and publish them.

SIGTERM stops it cleanly, and SIGHUP reloads the station file.

Example:
  pumpedge run /etc/pumpedge/station.toml
"""

import argparse

from pumpedge.agent.loop import Agent
from pumpedge.text.arguments import add_station


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_station(parser)


def main(args: argparse.Namespace) -> None:
    Agent(args.station).run()
