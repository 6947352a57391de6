"""Selfish routing in distributed rounds: asyncio agents, a billboard, and pluggable policies."""

from typing import TYPE_CHECKING

from wardrop.shadowing import refuse_shadows
from wardrop.version import __version__ as __version__

refuse_shadows()

# Names load on first use, so that `wardrop --help` does not wait for NumPy and Numba.
_HOMES = {
    "agents.lookup": ("policy",),
    "billboard.model.plan": ("Plan",),
    "agents.view": ("View",),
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
    "billboard.model.rules": ("Asynchronous", "BoundedStaleness", "Deadline", "Quorum"),
    "billboard.model.script": ("Script",),
    "billboard.round": ("Round",),
    "wardrop.results.trace": ("ChromeTrace", "log_events"),
    "network.flows.decomposition": ("decompose",),
    "network.base.errors": ("InputError", "RunError", "WardropError"),
    "network.instance": ("Commodity", "Instance"),
    "network.latency.functions": ("CustomLatency", "bpr"),
    "network.readers.nx": ("from_networkx", "to_networkx"),
    "wardrop.experiments.comparison": ("compare",),
    "wardrop.simulation.exact": ("price_of_anarchy", "solve"),
    "wardrop.exploring.exploring": ("explore",),
    "wardrop.spec.instances": ("read",),
    "wardrop.simulation.result": ("Interrupted", "Result"),
    "wardrop.simulation.running": ("arun", "load", "resume", "run"),
    "wardrop.simulation.simulation": ("Simulation",),
    "wardrop.display.figures.trials": ("plot_sweep",),
    "wardrop.experiments.switching": ("switching",),
    "wardrop.experiments.sweeps": ("sweep",),
}

if TYPE_CHECKING:
    from agents.lookup import policy
    from agents.view import View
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
    from billboard.model.script import Script
    from billboard.round import Round
    from network.base.errors import InputError, RunError, WardropError
    from network.flows.decomposition import decompose
    from network.instance import Commodity, Instance
    from network.latency.functions import CustomLatency, bpr
    from network.readers.nx import from_networkx, to_networkx
    from wardrop import testing
    from wardrop.display.figures.trials import plot_sweep
    from wardrop.experiments.comparison import compare
    from wardrop.experiments.sweeps import sweep
    from wardrop.experiments.switching import switching
    from wardrop.exploring.exploring import explore
    from wardrop.results.trace import ChromeTrace, log_events
    from wardrop.simulation.exact import price_of_anarchy, solve
    from wardrop.simulation.result import Interrupted, Result
    from wardrop.simulation.running import arun, load, resume, run
    from wardrop.simulation.simulation import Simulation
    from wardrop.spec.instances import read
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
    "Asynchronous", "BoundedStaleness", "ChromeTrace", "CloseLink", "Commodity", "Crash",
    "CustomLatency", "Deadline", "Delay", "DemandChange", "InputError", "Instance", "Interrupted",
    "LatencyChange", "LostPosts", "Noise", "Plan", "Quorum", "RandomActivation", "Refresh",
    "Result", "Round", "RoundRobin", "RunError", "Script", "Simulation", "Swap", "ThinkTime",
    "View", "WardropError", "arun", "bpr", "compare", "decompose", "explore", "from_networkx",
    "load", "log_events", "plot_sweep", "policy", "price_of_anarchy", "read", "resume", "run",
    "solve", "sweep", "switching", "testing", "to_networkx",
]  # fmt: skip
