"""Long series made short, for charts and for fits."""

from math import nan

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pumpedge_tools.thinning import EvenSample, Extremes, extremes_of_runs


def test_each_run_gives_its_lowest_and_its_highest():
    assert extremes_of_runs([3, 1, 2, 9, 7], 3) == [
        Extremes(lowest=1, highest=3, has_gap=False),
        Extremes(lowest=7, highest=9, has_gap=False),
    ]


@pytest.mark.parametrize("unknown", [None, nan])
def test_a_crest_beside_a_gap_is_kept(unknown):
    assert extremes_of_runs([unknown, 8, 2], 3) == [Extremes(lowest=2, highest=8, has_gap=True)]


def test_a_run_with_nothing_known_has_no_extremes():
    assert extremes_of_runs([None, nan], 2) == [Extremes(lowest=None, highest=None, has_gap=True)]


@given(length=st.integers(0, 500), limit=st.integers(1, 60))
def test_an_even_sample_is_every_nth_row_for_the_least_power_of_two_that_fits(length, limit):
    sample = EvenSample(limit)
    for row in range(length):
        sample.offer(row)

    stride = 1
    while len(range(0, length, stride)) > limit:
        stride *= 2
    assert sample.kept == list(range(0, length, stride))
