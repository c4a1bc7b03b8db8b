"""A plant whose truth is known at every moment, and the judge of what `export` prints.

It imports nothing from the product, so that it cannot share a mistake with what it judges. It
spells out the columns that it reads, writes Case 8 in its other form, and integrates by itself.
Each input keeps to a band of its own, so that a value on the wrong sensor shows.

Times are in seconds since 1970, by the real clock.
"""

import bisect
import math
import time
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import NamedTuple

from pumpedge_sim.soak.floods.water import Surge

ExportedRow = dict[str, str]  # by the headings of the CSV

MAX_TIME_ERROR_SECONDS = 2.0
MAX_LAG_SECONDS = 3.0  # by which a reading may be older or newer than its record
LAG_STEPS = 6  # each way, at which the truth is sampled
MAX_DISCHARGE_ERROR_CFS = 0.2
RECORD_STANDS_SECONDS = 3.0  # for which a record's quality is taken to hold
TICKS_PER_SECOND = 10  # at which the time that is clear of faults is sampled

# By how much a right reading may differ from the truth.
STAGE_ROUNDING_FT = 0.006
SPEED_ROUNDING_RPM = 0.52
MAX_RIPPLE_FT = 0.051  # more, during the fault `ripple`
MAX_NOISE_RPM = 18.0  # more, during the fault `noise`

# S5A's published rating.
RATING_A = 895
RATING_B = -1.46
RATING_C = 2
DESIGN_RPM = 714

SECONDS_PER_DAY = 86400
INTEGRATION_STEP_SECONDS = 5
CUBIC_FEET_PER_ACRE_FOOT = 43560


class Wave(NamedTuple):
    middle: float
    swing: float
    seconds_per_radian: float

    def at(self, moment: float) -> float:
        return self.middle + self.swing * math.sin(moment / self.seconds_per_radian)


# Each key names an input of the plant, and a column of `export`.
STAGE_WAVES = {
    "headwater": Wave(middle=9.5, swing=0.4, seconds_per_radian=17),
    "tailwater": Wave(middle=15.5, swing=0.4, seconds_per_radian=23),
}
SPEED_WAVES = {
    "speed_1": Wave(middle=604, swing=10, seconds_per_radian=6),
    "speed_2": Wave(middle=628, swing=10, seconds_per_radian=7),
    "speed_3": Wave(middle=652, swing=10, seconds_per_radian=8),
    "speed_4": Wave(middle=676, swing=10, seconds_per_radian=9),
    "speed_5": Wave(middle=700, swing=10, seconds_per_radian=10),
    "speed_6": Wave(middle=724, swing=10, seconds_per_radian=11),
}
WAVES = STAGE_WAVES | SPEED_WAVES

# Two more units never run. Their inputs read 0, and their columns must be 0 or empty.
IDLE_INPUTS = ("speed_7", "running_7", "meter_7", "speed_8")
IDLE_COLUMNS = ("speed_7", "metered_discharge_7", "speed_8")
MAX_READING_AT_REST = 1  # A signed register that is all ones reads -1.


class TimeSpan(NamedTuple):
    start: float
    end: float


class TrulyTimedRow(NamedTuple):
    made_at: float
    row: ExportedRow


def truth(moment: float, surges: Sequence[Surge] = ()) -> dict[str, float]:
    values = {name: wave.at(moment) for name, wave in WAVES.items()}
    values |= dict.fromkeys(IDLE_INPUTS, 0.0)
    for surge in surges:
        values["headwater"] += surge.height_at(moment)
    return values


def plant(_seconds: float) -> dict[str, float | None]:
    """Return the present truth. It follows the real clock, and not the simulator's."""
    return dict(truth(time.time()))


def _discharge_cfs(values: dict[str, float]) -> float:
    head = values["tailwater"] - values["headwater"]
    discharge = 0.0
    for name in SPEED_WAVES:
        ratio = values[name] / DESIGN_RPM
        if ratio != 0:
            discharge += RATING_A * ratio + RATING_B * head**RATING_C * ratio ** (1 - 2 * RATING_C)
    return discharge


def claims_to_be_right(row: ExportedRow) -> bool:
    """Return whether a row says that both its value and its time are right."""
    flags = row["flags"].split()
    return row["quality"] == "good" and "clock_doubtful" not in flags and "undated" not in flags


def errors_in(
    row: ExportedRow,
    made_at: float,
    surges: Sequence[Surge] = (),
    *,
    has_noise: bool = False,
    has_ripple: bool = False,
) -> Iterator[str]:
    """Yield, in words, each thing that is wrong in a row that was truly made at `made_at`."""
    time_error = datetime.fromisoformat(row["time"]).timestamp() - made_at
    if abs(time_error) > MAX_TIME_ERROR_SECONDS:
        yield f"its time is {time_error:+.1f} s out"

    stage_slack = STAGE_ROUNDING_FT + MAX_RIPPLE_FT if has_ripple else STAGE_ROUNDING_FT
    speed_slack = SPEED_ROUNDING_RPM + MAX_NOISE_RPM if has_noise else SPEED_ROUNDING_RPM
    values = {name: float(row[name] or "nan") for name in WAVES}
    truths = _truths_around(made_at, surges)
    for name, value in values.items():
        slack = speed_slack if name in SPEED_WAVES else stage_slack
        true_values = [each[name] for each in truths]
        if not min(true_values) - slack <= value <= max(true_values) + slack:
            yield f"{name} is {value}"

    for column in IDLE_COLUMNS:
        if abs(float(row.get(column) or 0)) > MAX_READING_AT_REST:
            yield f"{column} is {row[column]}"

    expected = _discharge_cfs(values)
    discharge_error = abs(float(row["discharge"]) - expected)
    if math.isnan(discharge_error) or discharge_error >= MAX_DISCHARGE_ERROR_CFS:
        yield f"the discharge is {row['discharge']}, not {expected:.1f}"


def _truths_around(moment: float, surges: Sequence[Surge]) -> list[dict[str, float]]:
    """Sample the truth evenly, and at each corner of a surge, where the water may be highest."""
    steps = range(-LAG_STEPS, LAG_STEPS + 1)
    moments = [moment + MAX_LAG_SECONDS * step / LAG_STEPS for step in steps]
    near = [surge for surge in surges if surge.start <= moments[-1] and moments[0] <= surge.end]
    for surge in near:
        moments += [at for at in surge.corner_times if abs(at - moment) <= MAX_LAG_SECONDS]
    return [truth(at, near) for at in moments]


def day_error_percent(day: ExportedRow, surges: Sequence[Surge] = ()) -> float:
    """Return the error in the volume of a row of `export --daily`, whose day is in UTC."""
    midnight = datetime.fromisoformat(day["date"] + "T00:00Z").timestamp()
    its_surges = [surge for surge in surges if surge.start < midnight + SECONDS_PER_DAY]
    cubic_feet = 0.0
    for second in range(0, SECONDS_PER_DAY, INTEGRATION_STEP_SECONDS):
        middle_of_step = midnight + second + INTEGRATION_STEP_SECONDS / 2
        cubic_feet += _discharge_cfs(truth(middle_of_step, its_surges)) * INTEGRATION_STEP_SECONDS
    return 100 * (float(day["volume"]) * CUBIC_FEET_PER_ACRE_FOOT / cubic_feet - 1)


def doubts_in_clear_time(
    rows: list[TrulyTimedRow], whole: TimeSpan, excused: list[TimeSpan]
) -> Iterator[str | None]:
    """For each tick of `whole` that is not `excused`, yield why it is not good, or else None."""
    rows = sorted(rows, key=lambda timed: timed.made_at)
    times = [timed.made_at for timed in rows]

    for tick in range(round(TICKS_PER_SECOND * whole.start), round(TICKS_PER_SECOND * whole.end)):
        moment = tick / TICKS_PER_SECOND
        if any(span.start <= moment < span.end for span in excused):
            continue

        rows_made = bisect.bisect_right(times, moment)
        latest = rows[rows_made - 1] if rows_made else None
        if latest is None or moment - latest.made_at >= RECORD_STANDS_SECONDS:
            yield "no record"
        elif claims_to_be_right(latest.row):
            yield None
        else:
            yield latest.row["flags"] or latest.row["quality"]
