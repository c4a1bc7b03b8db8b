"""Each kind of input has a row that says how it appears in files."""

import pytest

from pumpedge.core import inputs
from pumpedge_tools.files.input_kinds import quantity_of

KINDS = [kind for kind in vars(inputs).values() if isinstance(kind, inputs.InputKind)]


@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.name)
def test_every_kind_of_input_has_a_row_with_its_units_of_measure(kind):
    assert quantity_of(kind).uoms


def test_a_kind_with_no_row_is_told_where_to_add_one():
    with pytest.raises(NotImplementedError, match=r"'vibration' .* QUANTITIES, in .*input_kinds"):
        quantity_of(inputs.InputKind("vibration", essential=False))
