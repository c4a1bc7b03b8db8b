"""The readers as a library: options from keywords, and what a log's samples are."""

import datetime

import pytest

from pumpedge.core.inputs import list_inputs
from pumpedge.errors import UserError
from pumpedge.station.consistency import settings_from
from pumpedge_tools.files.keywords import options_from_keywords
from pumpedge_tools.files.logs import Logs
from pumpedge_tools.files.options import FileOptions


def test_no_keywords_give_the_default_options():
    assert options_from_keywords() == FileOptions()


@pytest.mark.parametrize(
    ("keywords", "expected"),
    [
        ({"column": {"headwater": "A:Level"}}, FileOptions(columns={"headwater": "A:Level"})),
        (
            {"column": {"headwater": "up.csv:Level"}},
            FileOptions(file_columns={("up.csv", "headwater"): "Level"}),
        ),
        ({"quality": {" OK": "good"}}, FileOptions(quality_codes={"ok": "good"})),
        ({"uom": {"stage": "Metres"}}, FileOptions(uoms={"stage": "m"})),
        ({"datum_shift": 1.45}, FileOptions(datum_shifts={"stage": 1.45})),
        ({"decimal": "comma"}, FileOptions(decimal_mark=",")),
        ({"time_zone": "UTC"}, FileOptions(time_zone=datetime.UTC)),
        ({"stopped": "12"}, FileOptions(stopped=("12",))),
        ({"max_gap": 0.5}, FileOptions(max_gap_seconds=1800)),
    ],
)
def test_keywords_are_named_as_on_the_command_line(keywords, expected):
    assert options_from_keywords(["logs/up.csv"], **keywords) == expected


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"colum": {}}, "did you mean column"),
        ({"quality": {"7": "fine"}}, "quality: 'fine' is not known"),
        ({"uom": {"stage": "furlong"}}, "not a known unit of measure"),
        ({"datum_shift": {"meter": 1}}, "datum_shift: 'meter' is not known"),
        ({"datum_shift": float("nan")}, "not a difference between two datums"),
        ({"rows": "mean"}, "did you mean means"),
        ({"time_zone": "Atlantis"}, "neither an offset"),
        ({"max_hold": 0}, "above 0"),
    ],
)
def test_a_bad_keyword_is_refused(keywords, message):
    with pytest.raises(UserError, match=message):
        options_from_keywords(**keywords)


def test_a_logs_settings_list_the_values_of_its_samples(write):
    document = {
        "station": {"id": "N", "length_uom": "ft", "flow_uom": "cfs"},
        "headwater": {"backup": {"uom": "ft"}},
        "meter": {"uom": "cfs"},
        "unit": [{"id": "1", "meter": {"uom": "cfs"}}],
    }
    path = write("time,meter_1,speed_1,tailwater,headwater\n2024-06-13 10:00,830,700,15,9\n")
    logs = Logs([path], settings_from(document, desk=True, rated=False), FileOptions())

    values = logs.run(next).values
    by_name = {each.name: values[each.position] for each in list_inputs(logs.settings)}
    assert by_name == {"headwater": 9, "tailwater": 15, "speed_1": 700, "meter_1": 830}
