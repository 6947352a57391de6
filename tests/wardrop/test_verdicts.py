"""When a run counts as converged, and what is said when it does not."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from typer.testing import CliRunner

import wardrop
from wardrop import Crash, Delay, LatencyChange
from wardrop.cli import app

JUMPER = "best-response:damping=0.01"
SWINGING = {"policy": "greedy:step=8", "model": Delay(4), "gap": 0.01, "rounds": 1000}


def test_flow_that_crowds_onto_a_slow_path_has_not_converged():
    assert not wardrop.run("grid", policy=JUMPER, rounds=20, delta=0.05).converged
    by_definition = wardrop.run("grid", policy=JUMPER, notion="average")
    assert (by_definition.rounds, by_definition.dag_gap > 0.3) == (1, True)


def test_a_jammed_link_is_no_equilibrium():
    jam = LatencyChange(50, "r3c1->r3c2", 1e9)
    result = wardrop.run("grid", model=jam, delta=0.05, rounds=60)
    assert (result.converged, result.rounds) == (False, 60)


def test_a_swing_through_the_equilibrium_does_not_count():
    assert wardrop.run("parallel", **SWINGING, hold=1).rounds == 351
    result = wardrop.run("parallel", **SWINGING)
    assert not result.converged
    assert "oscillates" in result.summary()


@pytest.mark.parametrize(
    ("options", "held"),
    [({}, 1), ({"hold": 7}, 7), ({"model": Delay(2)}, 10), ({"model": wardrop.Noise(1e-9)}, 1)],
)
def test_a_target_is_held_and_the_result_tells_since_when(options, held, tmp_path):
    options = {"policy": "replication:rate=0.05", "gap": 1e-3, **options}
    result = wardrop.run("parallel", **options)
    first = int(np.flatnonzero(result.history["dag_gap"] > 1e-3)[-1]) + 1
    assert (result.met_since, result.rounds) == (first, first + held - 1)
    short = wardrop.run("parallel", rounds=first + held - 2, out=tmp_path, **options)
    assert not short.converged
    assert ("not yet for long enough" in short.summary()) == (held > 1)
    assert wardrop.resume(tmp_path, rounds=10**4).rounds == result.rounds


def test_without_a_barrier_a_target_is_held_for_several_turns():
    result = wardrop.run(
        "parallel:agents=6", policy="replication", model=wardrop.Asynchronous(), gap=0.01
    )
    assert result.rounds - result.met_since >= 4 * 5


@pytest.mark.parametrize("model", [Delay(4), wardrop.Refresh(10)])
def test_nor_does_a_swing_in_the_first_rounds(model):
    two = "parallel:links=2,demand=1,spacing=0.1"
    options = {"policy": "replication:rate=2", "model": model, "gap": 0.005, "rounds": 200}
    assert wardrop.run(two, **options, hold=1).rounds == 1
    assert not wardrop.run(two, **options).converged


def test_nor_does_one_at_the_end_of_a_run_with_no_target():
    options = SWINGING | {"gap": None, "rounds": 351}
    assert wardrop.run("parallel", **options, hold=1).converged
    assert not wardrop.run("parallel", **options).converged


def test_a_sweep_does_not_trust_the_first_releases_weaker_verdict(tmp_path):
    def status():
        with ThreadPoolExecutor(1) as thread:
            options = {"policy": JUMPER, "delta": 0.05, "rounds": 3, "executor": thread}
            return wardrop.sweep("grid", {}, out=tmp_path, **options)["status"][0]

    assert status() == "capped"
    log = tmp_path / "sweep.jsonl"
    log.write_text(log.read_text().replace('"capped"', '"converged"'))
    assert status() == "converged"
    log.write_text(log.read_text().replace('"posts"', '"other"'))
    assert status() == "capped"


def why(*arguments, **options):
    return " ".join(wardrop.run(*arguments, **options).summary().split()).partition("Why:")[2]


def test_a_crash_is_blamed_only_if_the_gap_is_due_to_it():
    crash = Crash(3, agents="agent1")
    assert "more --rounds" in why("parallel:agents=4", model=crash, rounds=10)
    assert "agents that are down" in why(
        "grid:size=3,agents=4",
        model=Crash(0, agents=[0]),
        policy="accelerated",
        gap=1e-6,
        rounds=200,
    )


def test_a_policy_with_no_return_is_told_so():
    def forgetful(view):
        view.dag.uniform_flow(view.demand)

    assert "nothing was posted" in why("braess", policy=forgetful, rounds=5, gap=0)
    with pytest.raises(AssertionError, match="nothing was posted"):
        wardrop.testing.check_policy(forgetful)


@pytest.mark.parametrize("engine", ["tasks", "lockstep"])
@pytest.mark.parametrize("model", [[], [wardrop.ThinkTime(1), wardrop.BoundedStaleness(0)]])
def test_an_agent_that_posts_nothing_moves_nothing(engine, model):
    result = wardrop.run(
        "grid", policy=lambda view: None, paths="grow", rounds=80, model=model, engine=engine
    )
    assert (len(set(result.history["potential"])), result.posts) == (1, 0)
    assert result.tally.silent.min() >= 2


def test_a_flag_that_is_given_twice_is_refused():
    error = CliRunner().invoke(app, ["compare", "pigou", "--delay", "0", "--delay", "3"]).exception
    assert isinstance(error, wardrop.InputError)
    assert "--delay is given twice" in str(error)


def test_agents_whose_posts_never_arrive_are_starved():
    model = [wardrop.Asynchronous(), wardrop.ThinkTime(1, agents=[1, 3], at=8)]
    told = why("parallel:agents=5", model=model, rounds=100, gap=0)
    assert "2 agents are starved (agent1, agent3)" in told
    for fair in ([], [wardrop.RandomActivation(0.1, agents=[1])], [wardrop.ThinkTime(1)]):
        assert "starved" not in why("parallel:agents=5", model=[model[0], *fair], rounds=100, gap=0)


def towards(flow):
    return lambda view: (view.flow + flow) / 2


def test_a_flow_at_rest_is_told_from_one_that_swings_or_drifts():
    def two_links(a, b):
        return wardrop.Instance.from_links([("s", "t", a), ("s", "t", b)], {("s", "t"): 1})

    def swinging(view):
        return np.array([0.9, 0.1] if view.round % 2 else [0.1, 0.9])

    options = {"instance": two_links("x", "x"), "gap": 0, "hold": 2}
    at_rest = why(policy=towards([0.8, 0.2]), rounds=100, **options)
    assert "no longer moves" in at_rest
    assert "smaller steps" not in at_rest
    assert "keeps rising" in why(policy=towards([0.8, 0.2]), rounds=10, **options)
    assert "smaller steps" in why(policy=swinging, rounds=400, **options)
    assert "next to 0" in why(two_links(0, 1), policy="hedge:rate=9", gap=1e-6, rounds=100)


def test_travel_time_and_toll_are_shown_apart(tmp_path):
    def shown(result):
        return " ".join(result.summary().split())

    tolled = wardrop.read("pigou").with_tolls([0.25, 0]).with_tolls([0.25, 0])
    result = wardrop.run(tolled, rounds=0, out=tmp_path)
    assert (result.flow.tolist(), result.average_latency) == ([0.5, 0.5], 1)
    for each in (result, wardrop.load(tmp_path)):
        assert "travel time 0.75 the latency without the tolls toll 0.25 " in shown(each)
    rebuilt = wardrop.run(tolled, rounds=1, model=LatencyChange(0, 0, "x"))
    assert " toll 0 " in shown(rebuilt)
    assert "toll" not in shown(wardrop.run("pigou", rounds=0))
