"""Which records are owed, here and on MicroPython."""

import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pumpedge.journal.ranges import MAX_RANGES, Ranges
from support import ROOT

DELIVERY_SCRIPT = """
import sys
from pumpedge.journal.delivery import Delivery

drops = []
notes = {"owed": [[2, 4]], "through": 6, "dropped": 1}
delivery = Delivery(notes, 1, 10, lambda count, earlier: drops.append(count))
delivery.owed.append(11, 11)
delivery.delivered(8, 9)
delivery.lose(0, 2)
notes = delivery.notes(11, 4)
print(len(delivery.owed), drops, notes["owed"], notes["dropped"], delivery.is_save_due)
print("sqlite3" in sys.modules)
"""


@given(st.lists(st.tuples(st.booleans(), st.integers(0, 60), st.integers(-1, 8))))
def test_ranges_behave_as_a_set(steps):
    ranges = Ranges()
    model = set()
    top = 0
    for add, start, length in steps:
        if add:
            start += top + 1
            ranges.append(start, start + length)
            model |= set(range(start, start + length + 1))
            top = max([top, *model])
        else:
            gone = model & set(range(start, start + length + 1))
            assert ranges.remove(start, start + length) == len(gone)
            model -= gone
        assert len(ranges) == len(model)

        first_after, _ = ranges.after(start) or (None, None)
        assert first_after == min((row_id for row_id in model if row_id > start), default=None)


def test_too_many_ranges_are_joined_and_no_id_is_lost():
    ids = range(1, 4 * MAX_RANGES, 2)
    ranges = Ranges()
    for row_id in ids:
        ranges.append(row_id, row_id)
    assert len(ranges.spans) == MAX_RANGES
    assert all(ranges.remove(row_id, row_id) == 1 for row_id in ids)


@pytest.mark.parametrize("python", [sys.executable, "micropython"], ids=["CPython", "MicroPython"])
def test_delivery_runs_with_neither_sqlite_nor_the_rest_of_the_journal(python):
    output = subprocess.check_output([python, "-c", DELIVERY_SCRIPT], cwd=ROOT / "edge", text=True)
    figures, has_loaded_sqlite = output.splitlines()
    assert figures == "5 [1] [[4, 4], [7, 7], [10, 11]] 3 True"
    assert has_loaded_sqlite == "False"
