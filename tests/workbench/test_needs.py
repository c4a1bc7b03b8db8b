"""`needs`: where to gauge next."""

import json

import pytest

from support import DATA

G310 = DATA / "gaugings" / "G310.csv"
BANDS = ("--head-bands", "0,5.7,8.3,11", "--speed-bands", "400,517,633,750")
LOG = """\
time,hw,tw,speed_1,speed_2,speed_3,speed_4,speed_5,speed_6
2024-06-01 00:00,9,14,0,0,0,720,0,0
2024-06-01 01:00,9,14,1,0,600,0,0,0
2024-06-01 02:00,9,14,0,0,0,0,0,0
"""


@pytest.fixture
def cells(command, write):
    return json.loads(command("needs", "G310", G310, "--log", write(LOG), *BANDS, "--json"))[
        "cells"
    ]


def test_cells_that_lack_gaugings_are_ranked_by_the_water_pumped(cells):
    neediest = cells[:3]
    assert [cell["units"] for cell in neediest] == [["4", "5"], ["3", "6"], ["1", "2"]]
    assert [cell["speed"] for cell in neediest] == [[633, 750], [517, 633], [440, 440]]
    assert [cell["needed"] for cell in neediest] == [5, 5, 5]


def test_a_cell_has_the_volume_that_was_pumped_in_it(cells):
    cfs_at_5_ft = 1220 - 2.4 * 25
    assert cells[0]["volume"] == pytest.approx(cfs_at_5_ft * 3600 / 43560)


def test_a_cell_with_five_gaugings_needs_no_more(cells):
    full = [cell for cell in cells if not cell["needed"]]
    assert [cell["units"] for cell in full] == [["3", "6"], ["4", "5"]]
    assert [cell["head"] for cell in full] == [[5.7, 8.3], [5.7, 8.3]]
    assert [cell["count"] for cell in full] == [5, 7]


def test_the_text_lists_the_cells_that_lack_gaugings(command):
    assert "Cells with fewer than 5" in command("needs", "G310", G310)
