"""For tests of your own policies: a view to call them with, a conformance suite, a search."""

import inspect
import warnings
from collections.abc import Callable, Iterator
from typing import Any, Unpack

import numpy as np

from agents.lookup import PolicyLike, resolve
from agents.view import View
from billboard.model.parts import Delay, DemandChange, Noise
from billboard.model.schedule import Schedule
from network.base.arrays import Floats
from network.base.chance import stream
from network.base.errors import RunError, require_count
from network.examples import example
from network.instance import Commodity, Instance
from network.latency.functions import bpr
from wardrop.exploring.exploring import BUDGET, search_in
from wardrop.exploring.faults import Powers
from wardrop.exploring.referee import CONVERGES, Property
from wardrop.simulation.assembly import assemble
from wardrop.simulation.result import Result
from wardrop.simulation.simulation import Simulation
from wardrop.spec.instances import InstanceLike, as_instance
from wardrop.spec.options import Options
from wardrop.spec.pickling import own_copy
from wardrop.spec.run_spec import RunSpec
from wardrop.spec.signatures import RunOptions, lists_options
from wardrop.spec.sources import PathLike

__all__ = ["check_policy", "check_schedules", "view"]

_CITY = "grid:size=4,agents=8"
_ZEROS = " If it divides by a latency, let it keep its flow when that is 0."


def view(
    instance: InstanceLike = "pigou", agent: int | str = 0, *, seed: int = 0, **changes: Any
) -> View:
    """An agent's view in round 0, with an empty memory, and `changes` as for `View.replace`."""
    state = assemble(loaded := as_instance(instance), Options(seed=seed)).state
    state.board.open(Schedule(state.board.published, state.board.table.busy))
    first = View(state.board.reading, state.roster.memory, loaded.agent(agent))
    if "round" in changes and "key" not in changes:
        changes["key"] = stream(seed, first.agent, require_count("round", changes["round"]))
    return first.replace(**changes) if changes else first


def check_policy(policy: PolicyLike, *, rounds: int = 20) -> None:
    """Raise an AssertionError that lists each rule which `policy` breaks.

    A policy must post feasible flows on awkward instances too, and its results must depend on the
    seed alone: not on earlier runs, the order of the tasks, or the unit of flow. It need not
    converge. State that an async policy shares between agents starts afresh in each run.
    """
    found, label = resolve(policy)
    require_count("rounds", rounds, 1)
    is_async = any(map(inspect.iscoroutinefunction, (found, type(found).__call__)))

    def play(instance: Instance, **options: Any) -> Result:
        spec = RunSpec.of(instance, {"policy": policy, "rounds": rounds, "timeout": 5, **options})
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The starting flow")
            # A plain function is not copied, so state that leaks between runs fails the check.
            run = Simulation.from_spec(own_copy(spec) if is_async else spec)
        return run.run()

    broken, cause = [], None
    for number, (rule, holds, advice) in enumerate(_rules(play)):
        try:
            if not holds():
                broken.append(f"- It must {rule}: {advice}.")
        except RunError as error:
            broken.append(f"- It must {rule}. {error}{_ZEROS * ('zero' in rule)}")
            cause = cause or error
            if number == 0:  # It fails on an easy network, and would fail alike on all others.
                break
    if broken:
        raise AssertionError(
            "\n".join([f"The policy {label} does not conform.", *broken])
        ) from cause


@lists_options
def check_schedules(
    instance: InstanceLike,
    *,
    max_delay: int = 0,
    max_skips: int = 0,
    max_losses: int = 0,
    crashes: int = 0,
    max_think: float = 0,
    interleavings: bool = False,
    property: Property = CONVERGES,
    budget: int = BUDGET,
    workers: int = 1,
    out: PathLike | None = None,
    **options: Unpack[RunOptions],
) -> None:
    """Raise an AssertionError that tells the schedule, if `wardrop.explore` finds one."""
    __tracebackhide__ = True  # For pytest.
    powers = Powers(max_delay, max_skips, max_losses, crashes, max_think, interleavings)
    exploration = search_in(RunSpec.of(instance, options), powers, property, budget, workers, out)
    if exploration.found:
        raise AssertionError(f"{exploration}\nTo repeat it: model={list(exploration.schedule)}")


def _rules(play: Callable[..., Result]) -> Iterator[tuple[str, Callable[[], bool], str]]:
    """Yield each rule, a function that checks it, and advice for when that returns False."""

    def flows(instance: Instance, **options: Any) -> Floats:
        return play(instance, **options).flow

    def copes_with(
        what: str, instance: Instance, **options: Any
    ) -> tuple[str, Callable[[], bool], str]:
        # The billboard does the checking, and raises a RunError.
        return f"cope with {what}", lambda: flows(instance, **options) is not None, ""

    def roads(*latencies: float | str, start: dict[int, float] | None = None) -> Instance:
        links = [("s", "t", latency) for latency in latencies]
        return Instance.from_links(links, [Commodity("s", "t", 2, start=start)])

    city, disturbed = example(_CITY), [Delay(3), Noise(0.1), DemandChange(5, 3.0)]
    yield copes_with("two ordinary roads", example("parallel:links=2,demand=1"))
    yield (
        "post a flow",
        lambda: play(city).posts > 0,
        "nothing was posted. Perhaps it lacks a `return`",
    )
    yield copes_with("Braess's network", example("braess"))
    yield copes_with("a single link", roads("1 + x"))
    yield copes_with("constant latencies", roads(1, 2, 2))
    yield copes_with("latencies of zero", roads(0, 0))
    yield copes_with("steep latencies", roads("1 + 100x^16", "2exp(9x)"))
    yield copes_with("an empty edge", roads("1 + x", "x", start={0: 2}))
    yield copes_with("2^100 paths", example("layered:layers=100"))
    yield copes_with("the fixed DAGs of a city", city, paths="fixed")
    yield copes_with("DAGs that grow", city, paths="grow")
    yield copes_with("stale, noisy readings and a change of demand", city, model=disturbed)
    yield (
        "repeat itself for the same seed",
        lambda: np.array_equal(flows(city), flows(city)),
        "use view.rng for chance, and view.memory for state",
    )
    yield (
        "not depend on the order of the tasks",
        lambda: np.array_equal(flows(city, shuffle=1), flows(city, shuffle=2)),
        "state that agents share must not change their flows",
    )
    yield (
        "not depend on the unit of flow",
        lambda: np.allclose(
            flows(_in_units(1)) * 1024, flows(_in_units(1024)), rtol=1e-6, atol=1e-6
        ),
        "move a share of the flow, and not a fixed amount",
    )


def _in_units(unit: float) -> Instance:
    rows = [
        ("s", "a", 1, 2),
        ("s", "b", 3, 3),
        ("a", "b", 0.5, 1),
        ("a", "t", 3.5, 2),
        ("b", "t", 1, 2),
    ]
    links = [(tail, head, bpr(time, capacity * unit)) for tail, head, time, capacity in rows]
    return Instance.from_links(links, {("s", "t"): 3 * unit, ("a", "t"): unit})
