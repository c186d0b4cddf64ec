import base64
import json
import zlib

import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from hil.records import codec
from tests.hil.records.runs import assert_identical


def through_json(kind, value):
    return kind.decode(json.loads(json.dumps(kind.encode(value), allow_nan=False)))


@given(
    arrays.arrays(
        st.sampled_from(codec.ARRAY_TYPES), arrays.array_shapes(max_dims=2, min_side=0, max_side=20)
    ),
    st.booleans(),
)
def test_any_array_comes_back_bit_for_bit_in_its_memory_order(array, transposed):
    array = array.T if transposed else array
    again = through_json(codec.ARRAY, array)
    assert_identical(array, again)
    assert again.flags.c_contiguous == array.flags.c_contiguous


@given(st.floats())
def test_any_number_comes_back_through_strict_json(number):
    assert repr(through_json(codec.NUMBER, number)) == repr(number)


def test_objects_are_never_decoded():
    with pytest.raises(ValueError, match="dtype"):
        codec.ARRAY.decode({"dtype": "|O", "shape": [1], "base64": "AAAAAAAAAAA="})


def test_an_array_cannot_inflate_beyond_the_limit(monkeypatch):
    monkeypatch.setattr(codec, "MAX_ARRAY_BYTES", 800)
    packed = base64.b64encode(zlib.compress(bytes(8000))).decode()
    with pytest.raises(ValueError, match="oversized"):
        codec.ARRAY.decode({"dtype": "<f8", "shape": [-1], "zlib": packed})
