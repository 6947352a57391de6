import gc
import os
import signal
import threading
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# The test workers fill the cores already, so NumPy's threads would only compete with them.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# Without stored bytecode, every subprocess would parse all of Wardrop again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

# Numba and pytest keep very many objects, which the collector would search again and again.
gc.set_threshold(50_000)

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


def pytest_addoption(parser):
    parser.addoption("--all", action="store_true", help="Run the slow tests too.")


def pytest_configure(config):
    """Leave out the slow tests, unless the command chooses tests itself, by path or by marker."""
    if not (config.option.all or config.option.file_or_dir or config.option.markexpr):
        config.option.markexpr = "not slow"


def pytest_collection_modifyitems(items):
    """Put the network's tests first, because most of them need little compiled code.

    With an empty cache, two workers would otherwise begin by compiling the same loops.
    """
    network = Path(__file__).with_name("network")
    items.sort(key=lambda item: not item.path.is_relative_to(network))


def pytest_terminal_summary(terminalreporter, config):
    if config.option.markexpr == "not slow":
        terminalreporter.write_line("Slow tests were left out. Add --all to run them too.")


@pytest.fixture(scope="session", autouse=True)
def no_notice_of_compiling():
    """It would turn up in the output of whichever test is the first to compile."""
    from network.base.compiling import compile_in_silence

    compile_in_silence()


@pytest.fixture(autouse=True)
def threads_of_earlier_tests():
    """Each test stands for a program of its own, and what others have left is no thread of its."""
    from network.base.threads import earlier_threads

    earlier_threads.update(threading.enumerate())


@pytest.fixture(scope="session")
def tntp():
    """The folder of public road networks."""
    folder = os.environ.get("WARDROP_TNTP")
    if not folder:
        pytest.skip(
            "Clone https://github.com/bstabler/TransportationNetworks and set WARDROP_TNTP to it."
        )
    return Path(folder).resolve()
