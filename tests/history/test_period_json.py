"""The form in which the archive keeps a period, which never changes."""

from math import isnan

import pytest

from pumpedge.history.period_json import period_from_json, period_to_json

FULL = (
    '{"start":3600,"end":7200,"volume":10.5,"covered":3000.0,"undated":2.5,'
    '"unit_volume":{"1":10.5,"2":0.0},"run_seconds":{"1":900.0,"2":null},"estimated":true,'
    '"unknown":true,"flags":["reverse_head","slow_poll"],"marks":[["undated",3700.0,3800.0]],'
    '"highest":{"discharge":[4.0,3650.0]},"lowest":{"discharge":[0.0,4000.0]}}'
)
EMPTY = (
    '{"start":3600,"end":7200,"undated":0.0,"flags":[],"volume":0.0,"covered":0.0,"run_seconds":{}}'
)


@pytest.mark.parametrize("text", [FULL, EMPTY], ids=["full", "empty"])
def test_a_stored_period_is_written_again_to_the_letter(text):
    assert period_to_json(period_from_json(text)) == text


def test_a_stored_period_is_read_into_named_fields():
    period = period_from_json(FULL)
    assert period.covered_seconds == 3000
    assert period.undated_volume == 2.5
    assert period.highest["discharge"].value == 4
    assert period.lowest["discharge"].time == 4000
    assert period.doubt_spans[0].end == 3800
    assert isnan(period.run_seconds["2"])
