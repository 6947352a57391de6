import pytest

from network.base.words import listed


@pytest.mark.parametrize(
    ("items", "expected"),
    [
        ("", ""),
        ("a", "a"),
        ("ab", "a and b"),
        ("abc", "a, b and c"),
        (range(1004), "0, 1, 2 and 1,001 more"),
    ],
)
def test_a_list_in_english(items, expected):
    assert listed(items, most=3) == expected


def test_alternatives():
    assert listed("abcd", " or ") == "a, b, c or d"
