import pytest

import wardrop


@pytest.fixture
def town():
    """A long road into a triangle, which leaves little room for labels."""
    links = [
        ("Suburb", "Ring", 1),
        ("Ring", "Home", "1 + x"),
        ("Home", "Bridge", "1 + x"),
        ("Bridge", "Work", 2),
        ("Home", "Work", "6(1 + 0.15(x/4)^4)"),
    ]
    return wardrop.Instance.from_links(links, {("Suburb", "Work"): 5})
