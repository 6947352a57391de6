"""Selfish routing in distributed rounds: asyncio agents, a billboard, and pluggable policies."""

import threading
from typing import TYPE_CHECKING

from wardrop.shadowing import refuse_shadows
from wardrop.version import __version__ as __version__

refuse_shadows()

# Only now is it certain that `network` is Wardrop's package, and not a file of the user's.
from network.base.threads import earlier_threads  # noqa: E402

earlier_threads.update(threading.enumerate())

# Names load on first use, so that `wardrop --help` does not wait for NumPy and Numba.
_HOMES = {
    "agents.lookup": ("Wrapped", "policy"),
    "agents.view": ("View",),
    "billboard.model.kinds": ("Lasting",),
    "billboard.model.lookup": ("NamedPart",),
    "billboard.model.parts": (
        "CloseLink",
        "Crash",
        "Delay",
        "DemandChange",
        "LatencyChange",
        "LostPosts",
        "Noise",
        "RandomActivation",
        "Refresh",
        "RoundRobin",
        "Swap",
        "ThinkTime",
    ),
    "billboard.model.plan": ("Plan",),
    "billboard.model.groups": ("Partition", "Replicas"),
    "billboard.model.rules": ("Asynchronous", "BoundedStaleness", "Deadline", "Quorum"),
    "billboard.model.schedule": ("Arrivals", "TaskStep"),
    "billboard.model.script": ("Script", "TaskSwitch"),
    "billboard.round": ("Activity", "Round"),
    "billboard.table": ("Tally",),
    "billboard.snapshot": ("Snapshot",),
    "network.base.errors": ("InputError", "InputWarning", "RunError", "WardropError"),
    "network.dag": ("Dag", "Dags"),
    "network.flows.decomposition": ("Decomposition", "HeavyPath", "PathFlow", "decompose"),
    "network.graph": ("Network",),
    "network.instance": ("Commodity", "Instance"),
    "network.latency.functions": ("CustomLatency", "Latency", "bpr"),
    "network.readers.nx": ("from_networkx", "to_networkx"),
    "network.solver.solution": ("Solution",),
    "wardrop.display.figures.trials": ("plot_sweep",),
    "wardrop.experiments.comparing": ("compare",),
    "wardrop.experiments.comparison": ("Comparison",),
    "wardrop.experiments.grading.grading": ("grade",),
    "wardrop.experiments.grading.ranking": ("Grading",),
    "wardrop.experiments.sweeps": ("sweep",),
    "wardrop.experiments.switching": ("Switching", "switching"),
    "wardrop.exploring.exploration": ("Exploration",),
    "wardrop.exploring.exploring": ("explore",),
    "wardrop.results.stop": ("Stop",),
    "wardrop.display.trace": ("ChromeTrace", "log_events"),
    "wardrop.simulation.exact": ("price_of_anarchy", "solve"),
    "wardrop.simulation.result": ("Interrupted", "Result"),
    "wardrop.simulation.running": ("arun", "load", "resume", "run"),
    "wardrop.simulation.simulation": ("Simulation",),
    "wardrop.spec.instances": ("read",),
    "wardrop.spec.signatures": ("RunOptions",),
}

if TYPE_CHECKING:
    from agents.lookup import Wrapped, policy
    from agents.view import View
    from billboard.model.groups import Partition, Replicas
    from billboard.model.kinds import Lasting
    from billboard.model.lookup import NamedPart
    from billboard.model.parts import (
        CloseLink,
        Crash,
        Delay,
        DemandChange,
        LatencyChange,
        LostPosts,
        Noise,
        RandomActivation,
        Refresh,
        RoundRobin,
        Swap,
        ThinkTime,
    )
    from billboard.model.plan import Plan
    from billboard.model.rules import Asynchronous, BoundedStaleness, Deadline, Quorum
    from billboard.model.schedule import Arrivals, TaskStep
    from billboard.model.script import Script, TaskSwitch
    from billboard.round import Activity, Round
    from billboard.snapshot import Snapshot
    from billboard.table import Tally
    from network.base.errors import InputError, InputWarning, RunError, WardropError
    from network.dag import Dag, Dags
    from network.flows.decomposition import Decomposition, HeavyPath, PathFlow, decompose
    from network.graph import Network
    from network.instance import Commodity, Instance
    from network.latency.functions import CustomLatency, Latency, bpr
    from network.readers.nx import from_networkx, to_networkx
    from network.solver.solution import Solution
    from wardrop import testing
    from wardrop.display.figures.trials import plot_sweep
    from wardrop.display.trace import ChromeTrace, log_events
    from wardrop.experiments.comparing import compare
    from wardrop.experiments.comparison import Comparison
    from wardrop.experiments.grading.grading import grade
    from wardrop.experiments.grading.ranking import Grading
    from wardrop.experiments.sweeps import sweep
    from wardrop.experiments.switching import Switching, switching
    from wardrop.exploring.exploration import Exploration
    from wardrop.exploring.exploring import explore
    from wardrop.results.stop import Stop
    from wardrop.simulation.exact import price_of_anarchy, solve
    from wardrop.simulation.result import Interrupted, Result
    from wardrop.simulation.running import arun, load, resume, run
    from wardrop.simulation.simulation import Simulation
    from wardrop.spec.instances import read
    from wardrop.spec.signatures import RunOptions
else:

    def __getattr__(name: str) -> object:
        from network.base.layout import own_module

        if name == "testing":
            return own_module("wardrop.testing")
        for home, names in _HOMES.items():
            if name in names:
                return getattr(own_module(home), name)
        raise AttributeError(f"module 'wardrop' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__


__all__ = [
    "Activity", "Arrivals", "Asynchronous", "BoundedStaleness", "ChromeTrace", "CloseLink",
    "Commodity", "Comparison", "Crash", "CustomLatency", "Dag", "Dags", "Deadline", "Decomposition",
    "Delay", "DemandChange", "Exploration", "Grading", "HeavyPath", "InputError", "InputWarning",
    "Instance", "Interrupted", "Lasting", "Latency", "LatencyChange", "LostPosts", "NamedPart",
    "Network", "Noise", "Partition", "PathFlow", "Plan", "Quorum", "RandomActivation", "Refresh",
    "Replicas", "Result", "Round", "RoundRobin", "RunError", "RunOptions", "Script", "Simulation",
    "Snapshot", "Solution", "Stop", "Swap", "Switching", "Tally", "TaskStep", "TaskSwitch",
    "ThinkTime", "View", "WardropError", "Wrapped", "arun", "bpr", "compare", "decompose",
    "explore", "from_networkx", "grade", "load", "log_events", "plot_sweep", "policy",
    "price_of_anarchy", "read", "resume", "run", "solve", "sweep", "switching", "testing",
    "to_networkx",
]  # fmt: skip
