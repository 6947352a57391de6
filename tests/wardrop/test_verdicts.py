"""When a run counts as converged, and what is said when it does not."""

import math
from functools import partial
from itertools import product

import numpy as np
import pytest
from typer.testing import CliRunner

import wardrop
from wardrop import Crash, Delay, LatencyChange
from wardrop.cli import app

TWO = "parallel:links=2,demand=1,spacing=0.1"
JUMPER = "best-response:damping=0.01"
SWINGING = {"policy": "greedy:step=8", "model": Delay(4), "gap": 0.01, "rounds": 1000}


def test_flow_that_crowds_onto_a_slow_path_has_not_converged():
    assert not wardrop.run("grid", policy=JUMPER, paths="fixed", rounds=20, delta=0.05).converged
    by_definition = wardrop.run("grid", policy=JUMPER, paths="fixed", notion="average", hold=1)
    assert (by_definition.rounds, by_definition.dag_gap > 0.3) == (1, True)


def test_a_jammed_link_is_no_equilibrium():
    jam = LatencyChange(50, "r3c1->r3c2", 1e9)
    result = wardrop.run(
        "grid", policy="balancing", paths="fixed", model=jam, delta=0.05, rounds=60
    )
    assert (result.converged, result.rounds) == (False, 60)


def test_a_swing_through_the_equilibrium_does_not_count():
    assert wardrop.run("parallel", **SWINGING, hold=1).rounds == 351
    result = wardrop.run("parallel", **SWINGING)
    assert result.verdict == "oscillating"


@pytest.mark.parametrize(
    ("name", "options", "latency"),
    [
        ("braess", {}, 2),
        ("braess", {"optimum": True}, 1.5),
        ("pigou:degree=4", {}, 1),
        ("pigou:degree=4", {"optimum": True}, 1 - 4 * 5 ** (-5 / 4)),
        ("parallel", {}, 4),
    ],
)
def test_with_no_options_a_run_finds_the_equilibrium_or_the_optimum(name, options, latency):
    result = wardrop.run(name, **options)
    assert (result.verdict, result.average_latency) == ("converged", pytest.approx(latency, 1e-5))


@pytest.mark.parametrize(("optimum", "total"), [(False, 7480225.345), (True, 7194256.053)])
def test_it_does_so_on_sioux_falls(tntp, optimum, total):
    result = wardrop.run(tntp / "SiouxFalls", optimum=optimum)
    assert result.converged
    assert result.flow @ result.latency == pytest.approx(total, rel=1e-5)


def arriving_in(round):
    """A policy that stays on the slower of TWO's links, and is at the equilibrium from `round`."""
    return lambda view: view.demand * np.array([0.55, 0.45] if view.round + 1 >= round else [0, 1])


def delaying_unannounced(plan, snapshot):
    plan.lag[:] = 9


def able_to_delay(plan, snapshot):
    """It declares a delay, and has not added one so far."""


able_to_delay.reach = 9


@pytest.mark.parametrize(
    ("arrival", "options", "end"),
    [
        (3, {}, 3 + 20),
        (100, {}, 100 + 50),
        (3, {"model": wardrop.Noise(0.1)}, 3 + 100),
        (3, {"model": Delay(9)}, 3 + 4 * 9 + 2),
        (3, {"model": delaying_unannounced}, 3 + 4 * 9 + 2),
        (3, {"model": able_to_delay}, 3 + 4 * 9 + 2),
        (3, {"model": Delay(9, at=5, until=7)}, 8 + 4 * 9 + 2),
        (3, {"model": wardrop.Script([0, "skip"])}, 3 + 2 * 20),
        (3, {"model": wardrop.Script([0, "lose", "lose"])}, 4 + 3 * 20),
        (3, {"model": wardrop.ThinkTime(1, at=40)}, 41 + 20),
        (3, {"model": Crash(5, agents=[0])}, 6 + 20),
        (3, {"model": wardrop.LostPosts(1, agents=[0], at=5)}, 6 + 500),
        (1, {"model": wardrop.RoundRobin()}, 2 + 2 * 20),
        (1, {"model": wardrop.Asynchronous()}, 2 + 2 * 20),
        (100, {"hold": 7, "model": Delay(9)}, 100 + 6),
    ],
)
def test_a_target_is_held_for_as_long_as_the_manual_says(arrival, options, end, tmp_path):
    run = partial(wardrop.run, TWO + ",agents=2", policy=arriving_in(arrival), **options)
    result = run(rounds=1000, gap=1e-6)
    assert (result.verdict, result.rounds) == ("converged", end)
    assert result.met_since == np.max(result.history["round"][result.history["gap"] > 1e-6]) + (
        2 if "Asynchronous" in repr(options) else 1
    )
    # A run with only a number of rounds is judged by the same rule.
    assert (run(rounds=end).verdict, run(rounds=end).met_since) == ("converged", result.met_since)
    assert run(rounds=end + 30).status == "completed"
    if "ThinkTime" not in repr(options):  # That run ends before its event.
        assert "but not yet for" in " ".join(run(rounds=end - 1).summary().split())


def test_a_run_that_is_resumed_in_its_hold_ends_where_it_would_have(tmp_path):
    whole = wardrop.run("parallel", model=wardrop.LostPosts(0.5))
    wardrop.run(
        "parallel", model=wardrop.LostPosts(0.5), gap=1e-6, rounds=whole.rounds - 9, out=tmp_path
    )
    assert wardrop.resume(tmp_path, rounds=10**4).rounds == whole.rounds


def test_a_run_that_is_resumed_remembers_how_it_has_gone(tmp_path):
    wardrop.run(TWO, policy="best-response", rounds=100, out=tmp_path)
    assert wardrop.resume(tmp_path, rounds=101).verdict == "oscillating"


def test_a_post_in_flight_is_waited_for():
    def first_one_spoils_it(view):
        return view.demand * np.array([0, 1]) if view.agent == 0 else view.flow

    times = [wardrop.ThinkTime(300, agents=[0]), wardrop.ThinkTime(1, agents=[1])]
    result = wardrop.run(
        "parallel:links=2,spacing=0,agents=2",
        policy=first_one_spoils_it,
        model=[*times, wardrop.Deadline(1)],
        gap=1e-6,
        rounds=250,
    )
    assert (result.verdict, result.met_since, result.rounds) == ("slow", 0, 250)
    assert "still in flight" in " ".join(result.summary().split())


def test_ending_a_part_begins_the_hold_anew():
    lasting = wardrop.ThinkTime(1, until=500)
    simulation = wardrop.Simulation(TWO, policy=arriving_in(3), model=lasting, measure_every=10)
    for _ in range(45):
        simulation.step()
    simulation.end(lasting)
    assert simulation.run().rounds == 70  # The first measured round after 46 + 20.


def test_all_posts_that_arrive_when_the_time_is_up_still_land():
    model = [wardrop.ThinkTime(1), wardrop.Asynchronous()]
    result = wardrop.run(TWO + ",agents=4", model=model, time=1)
    assert (result.time, result.posts) == (1, 4)


def cautious(view):
    return 0.9 * view.flow + 0.1 * view.dag.shortest_path_flow(view.latency, view.demand)


def replication(times_the_limit, delay):
    limit = 2 * math.sin(math.pi / (4 * delay + 2)) / 0.495
    return {"policy": f"replication:rate={times_the_limit * limit}", "model": Delay(delay)}


@pytest.mark.parametrize(
    ("options", "verdict"),
    [
        ({"policy": "best-response"}, "oscillating"),
        ({"policy": "best-response", "measure_every": 2}, "oscillating"),
        ({"policy": cautious, "gap": 1e-9}, "oscillating"),
        ({"policy": "hedge:rate=3", "model": wardrop.Noise(0.05), "gap": 1e-3}, "oscillating"),
        *((replication(0.9, delay), "converged") for delay in range(3)),
        *((replication(0.998, delay), "slow") for delay in range(3)),
        *((replication(1.1, delay), "oscillating") for delay in range(3)),
        ({"policy": "replication:rate=1e-4"}, "slow"),
        ({"policy": "successive-averages", "gap": 1e-9}, "slow"),
        ({"policy": lambda view: None}, "stuck"),
        ({"policy": "replication:rate=1e-10"}, "stuck"),
        ({"policy": lambda view: (view.flow + np.array([0.8, 0.2])) / 2}, "stuck"),
        ({"model": wardrop.LostPosts(1)}, "stuck"),
        ({"model": Crash(1, detected=False)}, "stuck"),
    ],
)
def test_everything_reports_the_one_verdict(options, verdict, tmp_path):
    result = wardrop.run(TWO, rounds=600, **options)
    result.save(tmp_path)
    row = wardrop.compare(
        TWO,
        [options.get("policy", "accelerated")],
        seeds=1,
        rounds=600,
        **{name: value for name, value in options.items() if name != "policy"},
    ).runs[0]
    reported = result.verdict, result.to_dict()["verdict"], wardrop.load(tmp_path).verdict
    assert {*reported, row["verdict"]} == {verdict}
    assert result.converged == row["converged"] == (verdict == "converged")
    assert verdict in result.summary().splitlines()[1].lower()


@pytest.mark.parametrize("rounds", [40, 80, 160])
def test_swings_that_settle_at_some_size_are_told_from_ones_that_fade(rounds):
    def swinging(size):
        def policy(view):
            error = (size + 0.2 / (1 + view.round)) * (-1) ** view.round
            return np.array([0.55 + error, 0.45 - error])

        return policy

    assert wardrop.run(TWO, policy=swinging(0.1), rounds=rounds).verdict == "oscillating"
    assert wardrop.run(TWO, policy=swinging(0), rounds=rounds).verdict == "slow"


def test_the_first_few_moves_are_no_oscillation():
    assert wardrop.run(TWO, policy="best-response", rounds=4).verdict == "slow"


def swinging_by(size):
    """A policy that is `size(round)` away from TWO's equilibrium, on either side in turn."""

    def policy(view):
        error = size(view.round + 1) * (-1) ** view.round
        return view.demand * np.array([0.55 + error, 0.45 - error])

    return policy


def test_swings_that_are_smaller_by_chance_are_no_progress():
    def verdict(*sizes):
        policy = swinging_by(lambda round: sizes[(round - 1) // 50] / 1000)
        return wardrop.run(TWO, policy=policy, rounds=400).verdict

    assert verdict(30, 30, 30, 20, 10, 25, 15, 24) == "oscillating"
    assert verdict(30, 30, 30, 28, 25, 24, 22, 20) == "slow"


@pytest.mark.parametrize("rounds_on_target", [range(97, 101), [*range(50, 55), *range(60, 101)]])
def test_a_run_that_has_come_to_rest_on_its_target_only_needs_more_rounds(rounds_on_target):
    policy = swinging_by(lambda round: 0 if round in rounds_on_target else 0.2)
    assert wardrop.run(TWO, policy=policy, rounds=100, hold=50).verdict == "slow"


def test_a_flow_is_not_stuck_before_every_agent_could_react():
    assert wardrop.run(TWO, policy="best-response", model=Delay(20), rounds=15).verdict == "slow"
    idle = partial(wardrop.run, TWO + ",agents=30", policy=lambda view: None, rounds=25)
    assert (idle().verdict, idle(model=wardrop.RoundRobin()).verdict) == ("stuck", "slow")


def test_an_oscillation_cannot_hide_between_the_measured_rounds():
    def there_and_back(view):
        return np.array([0.55, 0.45] if view.round % 2 else [0.1, 0.9])

    options = {"policy": there_and_back, "measure_every": 2, "gap": 1e-6, "rounds": 200}
    assert wardrop.run(TWO, **options).verdict == "oscillating"
    assert wardrop.run(TWO, **options, hold=5).converged


@pytest.mark.parametrize("policy", ["best-response", "hedge:rate=5"])
@pytest.mark.parametrize("every", [4, 10, 25, 1000])
def test_swings_that_are_seldom_measured_are_never_called_stuck(policy, every):
    for rounds, at in product([40, 41, 60, 100], [5, 32]):
        event = wardrop.DemandChange(at=at, factor=1.01)
        result = wardrop.run(TWO, policy=policy, model=event, measure_every=every, rounds=rounds)
        assert result.verdict in ("slow", "oscillating")
        assert result.verdict == "slow" or rounds - at > 10 * every


def test_an_oscillation_is_named_once_it_has_been_measured_often_enough():
    # At some of these lengths, all of the last checks find the flow on the same link.
    for rounds in range(100, 200, 10):
        result = wardrop.run(TWO, policy="best-response", measure_every=10, rounds=rounds)
        assert result.verdict == "oscillating"


def test_swings_that_grow_within_the_target_do_not_count():
    def leaving(view):
        error = min(1e-12 * 1.3**view.round, 0.4) * (-1) ** view.round
        return np.array([0.55 + error, 0.45 - error])

    assert wardrop.run(TWO, policy=leaving, gap=1e-6, rounds=400).verdict == "oscillating"


def test_a_slow_drift_towards_the_limit_does_not_count():
    def drifting(view, pace):
        error = 1e-3 * (1 + pace * view.round)
        return np.array([0.55 + error, 0.45 - error])

    # The gap is 0.71 times the error, and so leaves its target when that has grown by 41%.
    run = partial(wardrop.run, TWO, gap=1e-3, rounds=400)
    assert not run(policy=partial(drifting, pace=0.002)).converged
    assert run(policy=partial(drifting, pace=0.0002)).converged


def test_a_gap_that_jitters_just_below_its_limit_is_held_for_longer():
    def jittering(view):
        error = 1e-4 * view.rng.uniform(0.7, 1)
        return np.array([0.55 + error, 0.45 - error])

    assert wardrop.run(TWO, policy=jittering, gap=1e-2).rounds == 1 + 20
    assert wardrop.run(TWO, policy=jittering, gap=1e-4).rounds == 1 + 100
    noisy = partial(wardrop.run, TWO, policy=jittering, model=wardrop.Noise(0.1), rounds=300)
    assert [noisy(gap=gap, play_on=True).converged for gap in (1e-4, 2e-4)] == [False, True]
    losing = wardrop.Script([0, "lose"])
    assert wardrop.run(TWO, policy=jittering, gap=1e-2, model=losing).rounds == 1 + 2 * 100
    late = wardrop.Swap(149, jittering)
    assert wardrop.run(TWO, policy="best-response", swaps=late, gap=1e-4).rounds == 150 + 150


def test_a_stepped_run_and_its_saved_scenario_have_one_verdict(tmp_path):
    quorum, delay = wardrop.Quorum(2, at=30), Delay(6)
    simulation = wardrop.Simulation(
        "parallel:agents=4", delta=0.1, rounds=50, model=[quorum, delay]
    )
    verdicts = set()
    for round in range(70):
        if round in (0, 35):
            simulation.end(delay if round == 0 else quorum)
        if round == 10:
            simulation.apply(wardrop.LostPosts(0.2))
        simulation.step()
        if round % 9 == 6:
            (result := simulation.result()).save(folder := tmp_path / str(round))
            again = wardrop.run(folder / "scenario.toml")
            assert (again.verdict, again.met_since) == (result.verdict, result.met_since)
            verdicts.add(result.verdict)
    assert len(verdicts) > 1


def test_a_summary_shows_the_exact_latency_if_the_run_is_short_of_it():
    def shown(*arguments, **options):
        return " ".join(wardrop.run(*arguments, **options).summary().split())

    assert "exact 2 at the equilibrium; this run is 22% below it" in shown("braess", rounds=0)
    assert "exact 1.5 at the optimum; this run is 3.7% above" in shown(
        "braess", rounds=0, optimum=True
    )
    assert "exact 2 at the equilibrium" in shown("braess", policy="balancing", delta=0.05)
    assert "exact" not in shown("braess")
    assert "exact" not in shown("grid:size=45,agents=600", rounds=0)


@pytest.mark.parametrize("model", [Delay(4), wardrop.Refresh(10)])
def test_nor_does_a_swing_in_the_first_rounds(model):
    options = {"policy": "replication:rate=2", "model": model, "gap": 0.005, "rounds": 200}
    assert wardrop.run(TWO, **options, hold=1).rounds == 1
    assert not wardrop.run(TWO, **options).converged


def test_nor_does_one_at_the_end_of_a_run_that_plays_on():
    options = SWINGING | {"play_on": True, "rounds": 351}
    assert wardrop.run("parallel", **options, hold=1).converged
    assert not wardrop.run("parallel", **options).converged


def why(*arguments, **options):
    result = wardrop.run(*arguments, **options)
    return " ".join(result.summary().split()).partition(f"{result.verdict.capitalize()}:")[2]


def test_a_crash_is_blamed_only_if_the_gap_is_due_to_it():
    crash = Crash(3, agents="agent1")
    assert "more --rounds" in why("parallel:agents=4", policy="balancing", model=crash, rounds=10)
    assert "Agents that are down" in why(
        "grid:size=3,agents=4",
        model=Crash(0, agents=[0]),
        policy="accelerated",
        gap=1e-6,
        rounds=200,
    )


def test_a_policy_with_no_return_is_told_so():
    def forgetful(view):
        view.dag.uniform_flow(view.demand)

    assert "Nothing was posted" in why("braess", policy=forgetful, rounds=5, gap=0)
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
    told = why("parallel:agents=5", policy="balancing", model=model, rounds=100, gap=0)
    assert "2 agents are starved (agent1 and agent3)" in told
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
    assert "gets no closer" in why(policy=towards([0.8, 0.2]), rounds=10, **options)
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
