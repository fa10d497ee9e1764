import json

import numpy as np
import pytest

from symsynth.errors import InputError
from symsynth.runtime.jsontext import to_json
from symsynth.runtime.units import format_duration, format_size, parse_duration, parse_size


@pytest.mark.parametrize(
    ("text", "size"),
    [("400MB", 4e8), ("1.5 gb", 1.5e9), ("2GiB", 2**31), ("3MiB", 3 * 2**20), ("68%", 680), ("1e3MB", 1e9)],
)
def test_sizes(text, size):
    assert parse_size(text, whole=1000) == size


@pytest.mark.parametrize("text", ["", "400", "2G", "-1GB", "0MB", "101%", "nanGB", "1,5GB", "1e999GB"])
def test_bad_sizes(text):
    with pytest.raises(InputError):
        parse_size(text, whole=1000)


@pytest.mark.parametrize(("text", "seconds"), [("0.5s", 0.5), ("10m", 600), ("2h", 7200), ("1h30m", 5400)])
def test_times(text, seconds):
    assert parse_duration(text) == seconds


@pytest.mark.parametrize("text", ["", "10", "-1s", "1h30", "5ms", "1:30:00"])
def test_bad_times(text):
    with pytest.raises(InputError):
        parse_duration(text)


def test_formats_carry_over_to_the_next_unit():
    assert [format_size(n) for n in (12, 999_700, 1.254e9)] == ["12 B", "1 MB", "1.25 GB"]
    assert [format_duration(n) for n in (0.5, 59.99, 3599.9)] == ["0.50 s", "1 min 00 s", "1 h 00 min"]


def test_json_is_strict():
    text = to_json({"a": np.array([np.inf, -np.inf, np.nan, 1.5]), "b": np.int8(3)})
    assert json.loads(text) == {"a": ["inf", "-inf", None, 1.5], "b": 3}
