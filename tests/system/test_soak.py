import random
import re
from pathlib import Path

import pytest

from pumpedge.text.times import format_time
from pumpedge_sim.soak import judge
from pumpedge_sim.soak.floods import evidence, water
from pumpedge_sim.soak.floods import judge as flood_judge
from pumpedge_sim.soak.running import plan_soak
from support import NOW, Stepper, pumpedge, settings

TRUE = judge.truth(NOW)


def test_a_short_soak():
    """Other tests share the machine, so it asks for less good time than a whole soak does.

    This seed has a spike in a reboot, a flood with a cut link and a wrong clock, and a near miss.
    """
    plan = ["--kills", 0, "--faults", 9, "--floods", 3, "--seed", 7]
    output = pumpedge("soak", *plan, "--least-good", 40).stdout
    assert output.endswith("PASS\n")
    assert int(re.search(r"`good` days +(\d+)", output)[1]) >= 1
    assert sum(map(int, re.findall(r"floods told\D+(\d+)", output))) >= 1


def test_a_seed_plans_the_faults_that_it_always_has():
    (plan,) = plan_soak(stations=1, faults=6, kills=2, chance=random.Random(1))
    names = []
    for episode in plan:
        names.append([str(planned.fault) for planned in episode])
    assert names == [
        ["kill"],
        ["reboot", "hang_up", "ripple headwater"],
        ["deaf 12", "dropped", "clock_1970", "kill"],
    ]


def errors_in_row(values, **changes):
    """What the judge finds in the row that the core makes of these values, with those changes."""
    discharge = Stepper(settings())(**values)["discharge"]
    cells = values | {"discharge": discharge, "time": format_time(NOW)} | changes
    row = {heading: str(cell) for heading, cell in cells.items()}
    return list(judge.errors_in(row, NOW))


def test_the_judge_accepts_the_truth():
    assert errors_in_row(TRUE) == []


def test_the_judge_sees_a_value_on_the_wrong_sensor():
    (error,) = errors_in_row(TRUE | {"speed_2": TRUE["speed_5"]})
    assert error.startswith("speed_2 is")


def test_the_judge_sees_a_wrong_discharge():
    (error,) = errors_in_row(TRUE, discharge=0.0)
    assert error.startswith("the discharge is 0.0")


@pytest.mark.parametrize("column", judge.IDLE_COLUMNS)
def test_the_judge_sees_an_idle_unit_that_is_not_at_rest(column):
    assert errors_in_row(TRUE, **{column: -400}) == [f"{column} is -400"]


def test_the_judge_sees_a_wrong_time():
    assert errors_in_row(TRUE, time=format_time(NOW + 3)) == ["its time is +3.0 s out"]


@pytest.mark.parametrize("module", [judge, water, evidence, flood_judge])
def test_the_judges_import_nothing_from_the_product(module):
    source = Path(module.__file__).read_text()
    assert not re.search(r"^(from|import) pumpedge(_tools)?\b", source, re.M)
