"""`wardrop report`."""


def report() -> None:
    """Write a replay of a stored run as one HTML page."""
    raise NotImplementedError
