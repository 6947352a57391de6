"""Marking some cases of a parametrized test as slow, so that only the full run has them."""

import pytest


def slow(*values):
    """Return one case, marked as slow."""
    return pytest.param(*values, marks=pytest.mark.slow)


def slow_after(count, values):
    """Return a case for each value. All but the first `count` are marked as slow."""
    return [value if index < count else slow(value) for index, value in enumerate(values)]
