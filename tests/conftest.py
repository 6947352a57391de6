import os
import signal
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# Small runs would otherwise leave their loops as plain Python. Subprocesses inherit this.
os.environ.setdefault("WARDROP_COMPILE", "always")

# A shell starts background jobs deaf to Ctrl-C, and the tests that press it would wait in vain.
signal.signal(signal.SIGINT, signal.default_int_handler)

# Seeded, and with no deadline, because an example may be the one that waits for the compiler.
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=50,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def tntp():
    """The folder of public road networks."""
    folder = os.environ.get("WARDROP_TNTP")
    if not folder:
        pytest.skip(
            "Clone https://github.com/bstabler/TransportationNetworks and set WARDROP_TNTP to it."
        )
    return Path(folder).resolve()
