"""A journal's past: days of one boot with no link, a wrong clock, and an input that fails.

They are made in simulated time, so that the soak has whole days to judge. The real agent then
delivers them.
"""

import random
import time
from contextlib import closing

from pumpedge.core import Station
from pumpedge.journal.journal import Journal
from pumpedge.text.times import format_time
from pumpedge_sim.rig import Rig
from pumpedge_sim.soak import judge
from pumpedge_sim.soak.judge import TimeSpan
from pumpedge_sim.soak.stations import PLAIN_SPEED

PAST_SECONDS = 4 * 86400
POLL_SECONDS = 20
BOOT_SECONDS = 60  # from the boot to the first poll
OUTAGE_SECONDS = (40, 600, 5000)  # of the input that fails, once each
JOURNAL_MEGABYTES = 128

CLOCK_ERRORS_SECONDS = (86400, -3600, 180)
UNSET_CLOCK_READING = 1e6  # seconds since 1970, at the first poll


def write_past(rig: Rig, chance: random.Random) -> None:
    """Fill the journal of a rig whose agent has not started, and put its gateway in that boot."""
    boot = rig.gateway.reboot(up_for=PAST_SECONDS + BOOT_SECONDS)
    booted_at = rig.gateway.true_boot_time()
    start = time.time() - PAST_SECONDS

    clock_error = chance.choice([*CLOCK_ERRORS_SECONDS, UNSET_CLOCK_READING - start])
    clock_set_after = chance.uniform(0, PAST_SECONDS)
    outages = _draw_outages(chance, start)

    core = _sparing_core(rig)
    with closing(Journal(rig.gateway.journal, rig.station_id, JOURNAL_MEGABYTES)) as journal:
        for elapsed in range(0, PAST_SECONDS, POLL_SECONDS):
            now = start + elapsed
            since_last_poll = POLL_SECONDS if elapsed else 0
            core.step(_readings(core, now, outages), since_last_poll, now)
            if not core.due():
                continue

            measurement = core.record()
            measurement["boot"] = boot
            measurement["uptime"] = round(now - booted_at, 3)
            clock_reading = now + clock_error if elapsed < clock_set_after else now
            journal.append(measurement, format_time(clock_reading))


def _draw_outages(chance: random.Random, start: float) -> list[TimeSpan]:
    outages = []
    for seconds in OUTAGE_SECONDS:
        begins = start + chance.uniform(0, PAST_SECONDS)
        outages.append(TimeSpan(begins, begins + seconds))
    return outages


def _sparing_core(rig: Rig) -> Station:
    """Return the rig's core, set to make few records, so that days are delivered quickly."""
    record = rig.settings["record"] | {"max_interval_seconds": 600, "deadband_percent": 50}
    return Station(rig.settings | {"record": record}, max_gap=POLL_SECONDS)


def _readings(core: Station, now: float, outages: list[TimeSpan]) -> list[float | None]:
    values = judge.truth(now)
    if any(outage.start <= now < outage.end for outage in outages):
        del values[PLAIN_SPEED]
    return [values.get(name) for name in core.inputs]
