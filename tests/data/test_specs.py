import json
from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from impactzoo.data.errors import DataError
from impactzoo.data.specs import Spec, from_json, to_json


@dataclass(frozen=True)
class Box(Spec):
    content: object


KEYS = st.sampled_from(["type", "fields", "dict", "float", "inf", "Box"]) | st.text()
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | KEYS,
    lambda inner: st.lists(inner).map(tuple) | st.dictionaries(KEYS, inner) | st.builds(Box, inner),
    max_leaves=10,
)


@given(VALUES)
def test_round_trip_keeps_values_and_types(value):
    assert repr(from_json(to_json(Box(value)))) == repr(Box(value))


def test_json_is_strict_and_keys_are_not_tags():
    spec = Box((np.inf, -np.inf, np.int64(1), {"float": "inf"}, {"type": "Box", "fields": {}}))
    json.loads(to_json(spec), parse_constant=pytest.fail)
    assert from_json(to_json(spec)) == spec


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"type": "pathlib.Path", "fields": {}}', "unknown type 'pathlib.Path'"),
        ('{"type": "Box", "fields": {"lid": 1}}', "no field 'lid'"),
        ('{"type": "Box", "fields": {}}', "content"),
        ('{"set": []}', "unknown entry"),
        ("3", "not a specification"),
        ("{", "not JSON"),
    ],
)
def test_foreign_json_is_refused(text, message):
    with pytest.raises(DataError, match=message):
        from_json(text)


@pytest.mark.parametrize("value", [[1], {1: 2}, print])
def test_values_that_would_not_come_back_are_refused(value):
    with pytest.raises(DataError, match="cannot store"):
        to_json(Box(value))
