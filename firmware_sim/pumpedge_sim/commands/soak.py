"""Run stations, Mosquitto and a collector through seeded faults, and judge what the archive holds.

It passes if no `good` value is wrong, no committed record is lost or doubled, each `good` day's
volume is within 0.1 %, and the time that is clear of faults is `good`. The default takes about
twelve minutes.

Example:
  pumpedge soak --kills 200 --faults 2000 --seed 1
"""

import argparse

from pumpedge.text.arguments import whole_number
from pumpedge.text.tables import aligned
from pumpedge_sim.faults import KINDS_BY_NAME
from pumpedge_sim.processes import tidy_up_on_signals
from pumpedge_sim.soak.audit import SoakResult
from pumpedge_sim.soak.running import run_soak

_DEFAULT = "default: %(default)s"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--kills", type=whole_number(10000), default=200, help=_DEFAULT)
    parser.add_argument("--faults", type=whole_number(100000), default=2000, help=_DEFAULT)
    parser.add_argument("--seed", type=int, default=1, help=_DEFAULT)
    parser.add_argument(
        "--stations", type=whole_number(30), metavar="N", help="default: 3 to 9, by the faults"
    )
    parser.add_argument(
        "--only", action="append", default=[], choices=KINDS_BY_NAME, metavar="FAULT"
    )
    parser.add_argument(
        "--least-good",
        type=float,
        default=99,
        metavar="PERCENT",
        help=f"the share of clear time that must be good; lower it on a busy machine ({_DEFAULT})",
    )


def main(args: argparse.Namespace) -> int:
    tidy_up_on_signals()
    result = run_soak(
        kills=args.kills,
        faults=args.faults,
        seed=args.seed,
        stations=args.stations,
        only=[KINDS_BY_NAME[name] for name in args.only],
    )

    has_passed = result.passes(args.least_good)
    print(_as_table(result))
    print("PASS" if has_passed else "FAIL")
    return 0 if has_passed else 1


def _as_table(result: SoakResult) -> str:
    figures = {
        "stations": result.stations,
        "kills of an agent": result.agent_kills,
        f"faults, of {len(result.faults)} kinds": result.faults.total(),
        "seconds clear of faults": result.clear_seconds,
        "of which good, %": f"{result.good_percent:.2f}",
        "kills of the broker or the collector": result.centre_kills,
        "crashes": result.crashes,
        "records doubled or changed": result.records_doubled_or_changed,
        "`good` values": result.good_values,
        "records committed": result.records_committed,
        "records lost": result.records_lost,
        "records destroyed with their journal": result.records_destroyed,
        "wrong `good` values": result.wrong_good_values,
        "`good` days": len(result.good_day_errors_percent),
        "their worst error, %": f"{result.worst_day_error_percent:.4f}",
    }
    return aligned([(name, str(figure)) for name, figure in figures.items()], "<>")
