"""Install the package on an emulated gateway, mistreat it, and report what was seen.

The first run builds the guest, in about twenty minutes. The parts take over an hour together. The
guest reaches only a broker on loopback.

Example:
  scripts/boot-test cuts --cuts 20
"""

import argparse
import contextlib
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import boot_parts
from guest import build_base
from guest_rig import GUEST_BASE, GuestRig
from pumpedge_sim.processes import tidy_up_on_signals

DEFAULT_CUTS = 20


class BootPart(NamedTuple):
    run: Callable[[GuestRig], Iterator[str]]
    bus_mode: str


def list_parts(cuts: int = DEFAULT_CUTS) -> dict[str, BootPart]:
    return {
        "service": BootPart(boot_parts.service, bus_mode="listen"),
        "cuts": BootPart(partial(boot_parts.cuts, count=cuts), bus_mode="poll"),
        "upgrade": BootPart(boot_parts.upgrade, bus_mode="poll"),
        "flash": BootPart(boot_parts.flash, bus_mode="poll"),
    }


def run_part(name: str, part: BootPart) -> None:
    """Run a part on a fresh guest. If it fails, print the end of the agent's log."""
    with contextlib.ExitStack() as cleanup:
        rig = GuestRig(cleanup, part.bus_mode)
        try:
            for line in part.run(rig):
                print(f"{name}: {line}", flush=True)
        except (AssertionError, RuntimeError, TimeoutError):
            print(rig.guest.run("journalctl -b -n 40 -u pumpedge", seconds=60), flush=True)
            raise


def main() -> None:
    parser = argparse.ArgumentParser(
        "scripts/boot-test", description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(list_parts()))
    parser.add_argument("--cuts", type=int, default=DEFAULT_CUTS, help="default: %(default)s")
    args = parser.parse_args()

    parts = list_parts(args.cuts)
    for name in args.parts:
        if name not in parts:
            parser.error(f"there is no part {name}")

    tidy_up_on_signals()
    build_base(GUEST_BASE)
    for name in args.parts or parts:
        run_part(name, parts[name])


if __name__ == "__main__":
    main()
