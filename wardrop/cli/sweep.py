"""`wardrop sweep`."""


def sweep() -> None:
    """Run a grid of scenarios, on many cores or a cluster."""
    raise NotImplementedError
