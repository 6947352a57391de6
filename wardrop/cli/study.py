"""`wardrop study`."""


def study() -> None:
    """Reproduce the paper's claims."""
    raise NotImplementedError
