"""`wardrop compare`."""


def compare() -> None:
    """Race several policies on one instance, over several seeds."""
    raise NotImplementedError
