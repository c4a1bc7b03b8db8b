import json

import pytest

from pumpedge_tools.workbench.impact import verdict
from support import DATA, rows_of

BANDS = ("--head-bands", "0,5.7,8.3,11", "--speed-bands", "400,517,633,750")


def test_cells_that_lack_gaugings_are_ranked_by_the_water_pumped(command, write):
    headings = "time,hw,tw," + ",".join(f"speed_{i}" for i in range(1, 7))
    rows = ["00:00,9,14,0,0,0,720,0,0", "01:00,9,14,1,0,600,0,0,0", "02:00,9,14,0,0,0,0,0,0"]
    log = write("\n".join([headings, *(f"2024-06-01 {row}" for row in rows)]))
    gaugings = DATA / "gaugings" / "G310.csv"
    cells = json.loads(command("needs", "G310", gaugings, "--log", log, *BANDS, "--json"))["cells"]
    assert [(cell["units"][0], cell["speed"], cell["needed"]) for cell in cells[:3]] == [
        ("4", [633, 750], 5),
        ("3", [517, 633], 5),
        ("1", [440, 440], 5),
    ]
    assert cells[0]["volume"] == pytest.approx((1220 - 2.4 * 25) * 3600 / 43560)
    full = [(cell["units"][0], cell["head"], cell["count"]) for cell in cells if not cell["needed"]]
    assert full == [("3", [5.7, 8.3], 5), ("4", [5.7, 8.3], 7)]
    assert "Cells with fewer than 5" in command("needs", "G310", gaugings)


def test_g310s_published_monthly_changes_leave_history_alone():
    rows = rows_of(DATA / "published" / "g310_monthly_impact.csv")
    result = verdict([float(row["change_pct"]) for row in rows])
    figures = [result[f"{key}_change_percent"] for key in ("mean", "min", "max")]
    assert figures == pytest.approx([-2.66, -16.18, 0.99], abs=0.005)
    assert result["revise"] is False


def test_s331s_history_should_be_revised(command, write):
    # ERA 436: at these stages one unit gives 421.1 cfs under Case 8, and 473.3 under Case 3.
    times = ["2005-01-31 23:00", "2005-02-01 00:00", "2005-02-01 01:00"]
    log = write("time,hw,tw,n1,n2,n3\n" + "".join(f"{t},4.26,4.99,1800,0,0\n" for t in times))
    result = json.loads(command("impact", "S331", log, "--json"))
    assert [month["month"] for month in result["months"]] == ["2005-01", "2005-02"]
    for month in result["months"]:
        assert [month["old"], month["new"]] == pytest.approx([473.3, 421.1], abs=0.1)
    assert "History should be revised" in command("impact", "S331", log)

    new = write(command("calibrate", "S331", DATA / "gaugings" / "S331.csv"), "new.toml")
    assert "left alone" in command("impact", "S331", log, "--old", "2010-01-01", "--new", new)
    assert "neither a file nor a date" in command("impact", "S331", log, "--new", "x", code=2)
    bad = write(new.read_text().replace("b = -", "b = "), "bad.toml")
    assert f"{bad}: rating[1].b" in command("impact", "S331", log, "--new", bad, code=2)
