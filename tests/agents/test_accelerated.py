import numpy as np
import pytest
from hypothesis import given

import wardrop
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
    ThinkTime,
)
from billboard.model.rules import Asynchronous, BoundedStaleness, Deadline, Quorum
from network.base.errors import InputError
from network.instance import Instance
from network.latency.functions import bpr, polynomial
from network.readers import read_instance
from network.solver import solve
from tests.slow import slow_after
from tests.strategies import random_instance, seeds
from wardrop import Partition, Replicas, Script, Swap


def run(instance, **options):
    defaults = {"policy": "accelerated", "paths": "grow", "engine": "lockstep", "rounds": 1000}
    return wardrop.run(instance, **defaults | options)


@pytest.mark.parametrize(
    ("name", "gap", "rounds"),
    [
        ("SiouxFalls", 1e-6, 64),
        ("Anaheim", 1e-6, 26),
        ("Berlin-Friedrichshain", 1e-8, 150),
        ("Winnipeg", 1e-4, 61),
    ],
)
def test_a_city_takes_few_rounds(tntp, name, gap, rounds):
    assert run(read_instance(tntp / name), gap=gap, rounds=rounds, hold=1).converged


def test_sioux_falls_ends_at_the_published_flows(tntp):
    result = run(read_instance(tntp / "SiouxFalls"), gap=1e-10, rounds=300)
    published = np.loadtxt(tntp / "SiouxFalls" / "SiouxFalls_flow.tntp", skiprows=1)
    assert result.converged
    assert result.flow == pytest.approx(published[:, 2], rel=1e-6)
    assert result.potential == pytest.approx(4231335.28710744, rel=1e-12)


@pytest.mark.parametrize("paths", ["fixed", "grow"])
@pytest.mark.parametrize(
    ("name", "flow"),
    [
        ("parallel", [3, 2, 1]),
        ("parallel:agents=300", [3, 2, 1]),
        ("pigou:degree=4,demand=3", [2, 1]),
        ("pigou:degree=0.5,demand=3", [2, 1]),
        ("braess:demand=1.5", [1, 0.5, 0.5, 1, 0.5]),
    ],
)
def test_closed_forms(name, flow, paths):
    assert run(name, paths=paths, gap=1e-12).flow == pytest.approx(flow, abs=1e-6)


@pytest.mark.parametrize("paths", ["fixed", "grow"])
@given(seed=seeds)
def test_it_agrees_with_the_solver_on_random_networks(paths, seed):
    instance = random_instance(seed, cyclic=True, nodes=10)
    result = run(instance, paths=paths, gap=1e-9)
    assert result.converged
    assert result.potential == pytest.approx(solve(instance, paths=paths).potential, rel=1e-8)


@pytest.mark.parametrize(("name", "latency"), [("braess", 2), ("pigou:degree=4", 1)])
@pytest.mark.parametrize("paths", ["fixed", "grow"])
def test_it_comes_close_to_an_equilibrium_whose_empty_roads_are_no_slower(name, latency, paths):
    result = run(name, paths=paths, gap=1e-6, hold=20, rounds=40)
    assert result.converged
    assert result.average_latency == pytest.approx(latency, abs=1e-6)


def overloaded(seed, nodes=16):
    """A ring with chords whose links carry several times their capacity, at the eighth power."""
    rng = np.random.default_rng(seed)
    ends = [(k, (k + 1) % nodes) for k in range(nodes)]
    ends += [rng.choice(nodes, 2, replace=False).tolist() for _ in range(2 * nodes)]
    links = [(*pair, bpr(*rng.uniform(0.5, 3, 2), 1, 8)) for pair in ends]
    trips = [(*rng.choice(nodes, 2, replace=False).tolist(), rng.uniform(4, 16)) for _ in range(3)]
    return Instance.from_links(links, trips)


@pytest.mark.parametrize("seed", slow_after(4, range(40)))
def test_it_settles_on_overloaded_networks(seed):
    result = run(instance := overloaded(seed), gap=1e-6, hold=100, rounds=10_000)
    assert result.converged
    assert result.potential == pytest.approx(solve(instance).potential, rel=1e-5)


def faults(rng, instance):
    """One to three parts that leave the equilibrium within reach, and have no event after 40."""
    agents, links = len(instance), len(instance.network.tail)
    some = {"agents": 0.5} if rng.random() < 0.4 else {}
    few, link, at, until = (int(rng.integers(*r)) for r in ((1, 5), (links,), (20,), (20, 40)))
    rules = [Deadline(0.7), Quorum(0.5), Asynchronous(), BoundedStaleness(few - 1)]
    kinds = [
        [Delay(few, random=bool(rng.integers(2)), **some)],
        [Delay(few, links=list(range(0, links, 3)))],
        [Refresh(few + 1, **some)],
        [RandomActivation(rng.uniform(0.3, 0.9))],
        [RoundRobin()],
        [LostPosts(rng.uniform(0.1, 0.6), **some)],
        [Script([0, "lose", few, "skip", 0], **some)],
        [Crash(at, until, agents=[0])],
        [CloseLink(at, link, until)],
        [DemandChange(until, rng.uniform(0.5, 1.5), **some)],
        [LatencyChange(until, link, "1 + 0.05x")],
        [ThinkTime(1, "exponential"), rules[rng.integers(4)]],
        [(Replicas(agents, few), Partition(2, at, until))[rng.integers(2)]],
    ]
    return [part for k in rng.choice(len(kinds), rng.integers(1, 4), False) for part in kinds[k]]


@pytest.mark.parametrize("seed", slow_after(20, range(200)))
def test_it_settles_and_stays_under_any_mix_of_faults(seed):
    rng, paths = np.random.default_rng(seed), ("grow", "fixed")[seed % 2]
    agents = int(rng.choice([2, 4, 7]))  # RoundRobin() then meets every move of the script.
    instance = wardrop.read(f"grid:size=4,agents={agents},seed={seed},power={1 + seed % 3}")
    model = faults(rng, instance)
    if paths == "fixed":  # A closure could cut a fixed DAG in two.
        model = [part for part in model if not isinstance(part, CloseLink)]
    options = {"policy": "accelerated", "engine": "lockstep", "measure_every": 10**9}
    simulation = wardrop.Simulation(instance, paths=paths, model=model, seed=seed, **options)

    def next_gap():
        *_, last = (simulation.step().after for _ in range(agents))
        return last.gap if paths == "grow" else last.dag_gap

    while next_gap() > 1e-9 or simulation.snapshot.number <= 40:
        assert simulation.snapshot.number < 50_000
    assert max(next_gap() for _ in range(simulation.snapshot.number // agents)) < 1e-6


def test_serial_choices_do_not_slow_each_other():
    assert run("layered:layers=300,width=3,degree=4", paths="fixed", gap=1e-8, rounds=80).converged


@given(seeds)
def test_the_unit_of_flow_does_not_matter(seed):
    small, large = (
        run(random_instance(seed, cyclic=True, unit=unit), rounds=12).flow / unit
        for unit in (1, 1000)
    )
    assert large == pytest.approx(small, abs=1e-6)


@pytest.mark.parametrize("unit", [2.0**-200, 2.0**200])
def test_the_unit_of_time_does_not_matter(unit):
    def flow(scale):
        roads = [("s", "t", polynomial(k * scale, 0, scale)) for k in (1, 2, 3)]
        return run(Instance.from_links(roads, {("s", "t"): 4}), rounds=8).flow

    assert flow(1).min() > 0.5
    assert np.array_equal(flow(unit), flow(1))


@pytest.mark.parametrize("policy", ["accelerated", "accelerated:wait=2"])
def test_tasks_and_lockstep_agree_under_faults(policy):
    model = [Delay(2, random=True), Noise(0.05), RandomActivation(0.7), LostPosts(0.1)]
    tasks, lockstep = (
        run("grid", policy=policy, engine=engine, model=model, rounds=40)
        for engine in ("tasks", "lockstep")
    )
    assert np.array_equal(tasks.flow, lockstep.flow)


@pytest.mark.parametrize("paths", ["fixed", "grow"])
@pytest.mark.parametrize(
    "options",
    [
        {"policy": "best-response", "swaps": [Swap(5, "accelerated")]},
        {"policy": "accelerated:wait=3", "model": Delay(3)},
        {"model": RandomActivation(0.5)},
        {"policy": "accelerated:momentum=0.5", "model": RoundRobin(), "rounds": 5000},
        {"model": DemandChange(150, 2.0)},
        {"model": Delay(3)},
        {"model": RoundRobin(), "rounds": 5000},
        {"model": Asynchronous(), "rounds": 5000},
        {"model": Noise(0.05, until=300)},
    ],
    ids=[
        "empty edges",
        "delay",
        "random turns",
        "one at a time",
        "more demand",
        "delay, no options",
        "one at a time, no options",
        "asynchronous",
        "noise that ends",
    ],
)
def test_it_converges_in_other_round_models(options, paths):
    assert run("grid:size=4,agents=8", paths=paths, gap=1e-7, **options).converged


def test_sioux_falls_survives_a_delay_of_one_round_without_waiting(tntp):
    options = {"policy": "accelerated:wait=0", "model": Delay(1)}
    assert run(read_instance(tntp / "SiouxFalls"), **options).gap < 1e-3


@pytest.mark.parametrize(
    ("model", "rounds"),
    [
        ([], 50),
        ([Delay(2)], 55 * 3),
        ([Delay(10)], 55 * 11),
        ([Refresh(6)], 55 * 6),
        ([Delay(4, random=True)], 300),
        ([Delay(5, agents=0.5)], 400),
        ([Quorum(0.5)], 2 * 150),
        ([ThinkTime(1, "exponential"), Quorum(0.5)], 2 * 150),
    ],
    ids=str,
)
def test_sioux_falls_needs_no_options_and_stays_near(tntp, model, rounds):
    options = {"policy": "accelerated", "paths": "grow", "engine": "lockstep", "seed": 0}
    simulation = wardrop.Simulation(read_instance(tntp / "SiouxFalls"), model=model, **options)
    assert any(simulation.step().after.gap <= 1e-5 for _ in range(rounds))
    assert max(simulation.step().after.gap for _ in range(rounds // 4)) < 5e-5


def losing(posts, agents=None):
    return Script(["lose"] * posts + [0], agents=agents)


@pytest.mark.parametrize("paths", ["fixed", "grow"])
@pytest.mark.parametrize("agents", [[0, 1, 2], [1, 3, 5], None], ids=str)
@pytest.mark.parametrize("posts", [1, 2, 10])
def test_it_survives_regular_losses(posts, agents, paths):
    city = "grid:size=4,agents=6"
    result = run(city, paths=paths, model=losing(posts, agents), gap=1e-7, rounds=6000)
    assert result.converged
    best = solve(wardrop.read(city), paths=paths)
    assert result.potential == pytest.approx(best.potential, rel=1e-6)


def test_it_notices_a_loss_while_the_demand_changes():
    # With latencies that are proportional to the load, the shares do not depend on the demand.
    roads = Instance.from_links([("s", "t", f"{k}x") for k in (1, 2, 5)], {("s", "t"): 1})
    growth = [DemandChange(at, 1.1) for at in range(1, 12)]
    steady, growing = (
        run(roads, paths="fixed", model=[losing(2), *more], rounds=12).flow for more in ([], growth)
    )
    assert growing.sum() > 1.05
    assert growing / growing.sum() == pytest.approx(steady, rel=1e-9)


def test_it_gets_there_under_heavy_random_losses():
    # With no losses this takes about 30 rounds, and here only every third post lands.
    options = {"paths": "fixed", "model": LostPosts(2 / 3), "gap": 1e-4, "rounds": 280, "hold": 1}
    assert all(run("grid:size=4,agents=8", seed=seed, **options).converged for seed in range(4))


def test_it_handles_losses_alike_when_another_policy_calls_it():
    inner, options = wardrop.policy("accelerated"), {"model": losing(2), "rounds": 30}
    called = run("grid:size=4,agents=6", policy=lambda view: inner(view), **options)
    assert np.array_equal(called.flow, run("grid:size=4,agents=6", **options).flow)


def test_a_resumed_run_notices_the_loss_before_its_checkpoint(tmp_path):
    run("grid:size=4,agents=6", model=losing(2), rounds=10, out=tmp_path)
    whole = run("grid:size=4,agents=6", model=losing(2), rounds=20)
    assert np.array_equal(wardrop.resume(tmp_path, rounds=20).flow, whole.flow)


def test_strict_turns_calm_agents_that_would_swing():
    options = {"model": RoundRobin(), "gap": 1e-6, "hold": 20 * 20, "rounds": 20 * 120}
    city = "grid:size=5,agents=20,seed=1"
    assert run(city, **options).converged
    assert not run(city, policy="accelerated:momentum=1", **options).converged


@pytest.mark.parametrize("paths", ["fixed", "grow"])
@given(seed=seeds)
def test_in_the_papers_model_there_is_nothing_to_adapt_to(paths, seed):
    instance = random_instance(seed, cyclic=True, nodes=10)
    free, told = (
        run(instance, policy=policy, paths=paths, rounds=40).flow
        for policy in ("accelerated", "accelerated:momentum=1,wait=0")
    )
    assert np.array_equal(free, told)


@pytest.mark.parametrize("model", [Delay(3), Refresh(4)], ids=str)
def test_old_news_only_stretches_the_run(model):
    late, prompt = run("grid", model=model, rounds=4 * 20), run("grid", rounds=20)
    assert np.array_equal(late.flow, prompt.flow)
    assert late.posts == prompt.posts


@pytest.mark.parametrize("paths", ["fixed", "grow"])
def test_replicas_only_stretch_the_run(paths):
    city = "grid:size=4,agents=8"
    late = run(city, paths=paths, model=Replicas(8, 5), rounds=6 * 12)
    assert late.flow == pytest.approx(run(city, paths=paths, rounds=12).flow, rel=1e-6, abs=1e-6)
    assert run(city, paths=paths, model=Replicas(8, 5), gap=1e-6, hold=120).converged


@pytest.mark.parametrize("paths", ["fixed", "grow"])
def test_agents_sit_out_a_partition(paths):
    city, options = "grid:size=4,agents=8", {"paths": paths, "series": "flow"}
    cut = run(city, model=Partition(4, at=3, until=50), rounds=60, **options).series["flow"]
    whole = run(city, rounds=14, **options).series["flow"]
    assert (cut[4:51] == cut[4]).all()
    assert cut[50:] == pytest.approx(whole[4:], rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("option", ["wait=0", "momentum=0.9"])
def test_either_option_ends_all_adapting(option):
    options = {"model": [Delay(2), Noise(0.05), RandomActivation(0.5)], "rounds": 40}
    one = run("grid", policy=f"accelerated:{option}", **options)
    both = run("grid", policy="accelerated:momentum=0.9,wait=0", **options)
    assert np.array_equal(one.flow, both.flow)
    assert one.posts > run("grid", **options).posts


def test_under_noise_the_gap_goes_on_falling():
    gaps = []
    run("grid", model=Noise(0.05), rounds=3200, observers=[lambda r: gaps.append(r.after.gap)])
    early, middle, late = (np.mean(gaps[end // 2 : end]) for end in (200, 800, 3200))
    assert middle < 0.7 * early
    assert late < 0.7 * middle


def test_a_view_tells_its_own_agents_noise():
    told = {}
    model = Noise(0.1, agents=[1])
    run(
        "parallel:agents=2", policy=lambda v: told.update({v.agent: v.noise}), model=model, rounds=1
    )
    assert told == {0: 0, 1: 0.1}


def test_constant_and_zero_latencies():
    roads = [("s", "m", 2), ("s", "m", 1), ("m", "t", 0), ("m", "t", 0)]
    result = run(Instance.from_links(roads, {("s", "t"): 1}), paths="fixed", gap=1e-12)
    assert result.flow == pytest.approx([0, 1, 0.5, 0.5], abs=1e-11)


@pytest.mark.parametrize("option", ["wait=-1", "wait=1.5", "momentum=2", "momentum=much"])
def test_a_bad_option_is_refused(option):
    with pytest.raises(InputError, match=f"The {option.partition('=')[0]}"):
        run("pigou", policy=f"accelerated:{option}")
