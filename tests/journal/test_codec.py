"""Records as rows, and back."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pumpedge.journal.codec import Damaged, Decoder, Encoder
from pumpedge.messages.encoding import to_json

words = st.text('0123456789.-:T,}Z%s"é', max_size=12)
leaves = st.none() | st.integers() | st.floats(allow_nan=False, allow_infinity=False) | words
values = st.recursive(
    leaves, lambda inner: st.lists(inner) | st.dictionaries(words, inner), max_leaves=15
)


@given(st.lists(values, max_size=5), st.integers(1, 300))
def test_any_json_comes_back_to_the_letter(records, first):
    encoder = Encoder()
    decoder = Decoder()
    for row_id, text in enumerate(map(to_json, records * 2), first):
        assert decoder.decode(row_id, encoder.encode(row_id, text)) == text


def test_any_flipped_bit_is_noticed():
    row = Encoder().encode(7, '{"discharge":828.9}')
    for bit in range(8 * len(row)):
        flipped = bytearray(row)
        flipped[bit // 8] ^= 1 << bit % 8
        with pytest.raises(Damaged):
            Decoder().decode(7, bytes(flipped))


def test_a_row_under_the_wrong_id_is_noticed():
    row = Encoder().encode(7, '{"discharge":828.9}')
    with pytest.raises(Damaged):
        Decoder().decode(8, row)
