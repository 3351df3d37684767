"""A declared key normalises what it is given, or says what it wanted."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pytest

from pdesm_ros.keys import Keyed, SettingError, Vector, key, keys_of


@dataclass(frozen=True, kw_only=True, eq=False)
class Sample(Keyed):
    count: int = key("Required.", at_least=1)
    rate: float | Literal["max"] = key("A number or a word.", 1.0, above=0)
    place: Vector | None = key("A point.", None, length=2)


def test_values_become_their_declared_types():
    given = np.array([1, 2])
    sample = Sample(count=1e3, rate="MAX", place=given)
    given[0] = 9
    assert (repr(sample.count), sample.rate, sample.place.tolist()) == ("1000", "max", [1.0, 2.0])
    assert not sample.place.flags.writeable
    assert [entry.name for entry in keys_of(Sample) if entry.required] == ["count"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"count": 1.5}, "count must be a whole number, got 1.5"),
        ({"count": True}, "count must be a whole number, got True"),
        ({"count": 0}, "count must be at least 1, got 0"),
        ({"count": 10**400}, "count is too large to be a number"),
        ({"rate": "fast"}, "rate must be a number or max, got 'fast'"),
        ({"rate": np.inf}, "rate must be finite, got inf"),
        ({"place": [1]}, "place must have 2 entries, got 1"),
        ({"place": [[1], [2, 3]]}, "place must be a list of numbers, got [[1], [2, 3]]"),
    ],
)
def test_a_bad_value_names_its_key(keys, message):
    with pytest.raises(SettingError) as caught:
        Sample(**{"count": 1, **keys})
    assert str(caught.value) == message
