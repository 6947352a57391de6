"""Parts that hold for a while or for some links, think times' distributions, and closed links."""

import asyncio

import numpy as np
import pytest
from scipy import stats

import wardrop
from network.flows import pages
from tests.mixes.basic import digest
from tests.oracles import assert_feasible
from wardrop import CloseLink, Delay, ThinkTime
from wardrop.results.judge import HOLD_TURNS

THREE = "parallel:agents=3"


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        (Delay, [2]),
        (wardrop.Refresh, [9]),
        (wardrop.Noise, [0.1]),
        (wardrop.RandomActivation, [0]),
        (wardrop.RoundRobin, []),
        (wardrop.LostPosts, [1]),
        (ThinkTime, [1]),
        (wardrop.Quorum, [1]),
    ],
)
def test_a_part_acts_from_at_until_until(kind, options):
    def is_bent(round):
        t, fresh = round.turnout, np.array_equal(round.seen(0), round.before.latency)
        return not (fresh and t.landed.all() and t.start == t.end)

    part = kind(*options, at=2, until=5)
    simulation = wardrop.Simulation(THREE, policy="replication", model=part, rounds=8)
    assert [round.number for round in simulation if is_bent(round)] == [2, 3, 4]


def test_a_run_does_not_stop_before_synchrony_has_come():
    options = {"model": Delay(1, until=500), "gap": 0.1}
    assert wardrop.run("pigou", hold=1, **options).rounds == 501
    assert wardrop.run("pigou", **options).rounds == 501 + HOLD_TURNS


@pytest.mark.parametrize("links", [1, "s->t#1", "*#1", ("s", "t", 1), [1]])
def test_only_the_chosen_links_are_stale(links, tmp_path):
    model = [Delay(1), Delay(2, links=links, agents=[0]), wardrop.Refresh(4, links=2)]
    rounds, options = [], {"policy": "replication", "model": model, "rounds": 12}
    result = wardrop.run(THREE, observers=[rounds.append], out=tmp_path, **options)
    for t in range(4, 12):
        now, old, renewed = (rounds[k].before.latency for k in (t - 1, t - 3, (t - 1) // 4 * 4))
        assert rounds[t].seen(0).tolist() == [now[0], old[1], renewed[2]]
        assert rounds[t].seen(1).tolist() == [now[0], now[1], renewed[2]]
    assert digest(result) == digest(wardrop.run(THREE, **options))


@pytest.mark.parametrize(
    ("part", "law"),
    [
        (ThinkTime(2, "pareto"), stats.pareto(1.5, scale=2 / 3)),
        (ThinkTime(2, "pareto", shape=3), stats.pareto(3, scale=4 / 3)),
        (ThinkTime(2, "lognormal", shape=0.5), stats.lognorm(0.5, scale=2 * np.exp(-0.125))),
        (ThinkTime(2, stats.gamma(2, scale=0.5)), stats.gamma(2)),
        (ThinkTime(2, lambda rng, count: rng.gamma(2, 0.5, count)), stats.gamma(2)),
    ],
)
def test_think_times_follow_their_distribution(part, law):
    busy = (
        wardrop.Simulation("parallel:agents=3000", model=part, engine="lockstep")
        .step()
        .turnout.busy
    )
    assert law.mean() == pytest.approx(2)
    assert stats.kstest(busy, law.cdf).pvalue > 0.01


def test_a_distribution_that_makes_no_sense_is_named():
    with pytest.raises(wardrop.InputError, match="for a finite mean"):
        ThinkTime(1, "pareto", shape=1)
    with pytest.raises(wardrop.RunError, match=r"think-time failed .* plan.think to -"):
        wardrop.run(THREE, model=ThinkTime(1, stats.norm(-9)))
    with pytest.raises(wardrop.RunError, match="gave 1, and not 3 numbers"):
        wardrop.run(THREE, model=ThinkTime(1, lambda rng, count: 1))


@pytest.mark.parametrize("paths", [None, "fixed", "grow"])
def test_closing_a_link_and_reopening_it_move_the_equilibrium(paths):
    """Without 1 + x, a demand of 6 splits 3.5 to 2.5 between 2 + x and 3 + x."""
    options = {"policy": "accelerated", "paths": paths, "gap": 1e-10}
    closed = wardrop.run(THREE, model=CloseLink(5, 0), **options)
    assert closed.flow == pytest.approx([0, 3.5, 2.5], abs=1e-6)
    assert closed.latency == pytest.approx([1, 5.5, 5.5], abs=1e-6)
    assert max(closed.gap, closed.distance()) < 1e-9
    assert closed.history["average_latency"].max() < 8.01
    reopened = wardrop.run(THREE, model=CloseLink(5, 0, until=60), **options)
    assert reopened.flow == pytest.approx([3, 2, 1], abs=1e-6)


def test_closing_braesss_shortcut_helps_everyone():
    links = [("s", "a", "10x"), ("s", "b", "50 + x"), ("a", "t", "50 + x"), ("b", "t", "10x")]
    instance = wardrop.Instance.from_links([*links, ("a", "b", "10 + x")], {("s", "t"): 6})
    result = wardrop.run(instance, policy="replication", model=CloseLink(3, "a->b"), gap=1e-9)
    assert result.history["average_latency"][[3, -1]] == pytest.approx([92, 83])
    assert "Closed: a->b" in result.summary()
    assert wardrop.solve(result.instance).average_latency == pytest.approx(83)


def test_an_edge_that_leads_only_to_a_closed_link_goes_too():
    round = wardrop.Simulation("braess", model=CloseLink(0, "b->t")).step()
    names = round.after.instance.network.link_names
    assert {names[link] for link in round.after.dags[0].links} == {"s->a", "a->t"}
    assert_feasible(round.after)


def test_an_agent_with_no_path_left_is_named():
    ring = [
        ("s", "a", 1),
        ("a", "t", 1),
        ("s", "b", 5),
        ("b", "a", 1),
        ("a", "b", 1),
        ("t", "z", 1),
    ]
    instance = wardrop.Instance.from_links(ring, {("s", "t"): 1})
    with pytest.raises(wardrop.InputError, match="With a->t closed, agent s->t has no path left"):
        wardrop.Simulation(instance, model=CloseLink(9, "a->t"))
    with pytest.raises(
        wardrop.RunError, match=r"Round 2 .* s->t has no path left .* With --paths grow"
    ) as caught:
        wardrop.run(instance, model=CloseLink(2, "s->a"), rounds=5, paths="fixed")
    assert caught.value.result.rounds == 2
    grown = wardrop.run(instance, model=CloseLink(2, "s->a"), rounds=3)
    assert grown.flow.tolist() == [0, 1, 1, 1, 0, 0]


@pytest.mark.parametrize("paths", [None, "fixed", "grow"])
def test_a_dag_of_the_users_is_closed_and_reopened_too(paths):
    links = [("s", "t", "1 + x"), ("s", "t", "2 + x"), ("s", "t", 0)]
    instance = wardrop.Instance.from_links(links, [wardrop.Commodity("s", "t", 3, links=[0, 1])])
    simulation = wardrop.Simulation(
        instance, model=CloseLink(0, 0, 1), paths=paths, policy="accelerated", gap=1e-9
    )
    assert simulation.step().after.flow.tolist() == [0, 3, 0]
    assert wardrop.solve(simulation.snapshot.instance).flow.tolist() == [0, 3, 0]
    assert simulation.run().flow == pytest.approx([2, 1, 0], abs=1e-6)


@pytest.mark.parametrize("asleep", [False, True])
def test_a_post_on_its_way_over_a_closed_link_is_lost(asleep):
    async def slow(view):
        await asyncio.sleep(2.5)
        return view.flow

    model = [wardrop.Deadline(1), CloseLink(0, 0), ThinkTime(0 if asleep else 2.5)]
    result = wardrop.run("parallel", policy=slow if asleep else "greedy", model=model, rounds=5)
    assert (result.tally.lost.tolist(), result.tally.posts.tolist()) == ([1], [1])
    assert result.flow[0] == 0


@pytest.mark.parametrize("rule", [wardrop.RoundRobin(), wardrop.Asynchronous(), wardrop.Quorum(2)])
def test_a_flow_that_is_kept_in_pages_gives_the_same_run(monkeypatch, tmp_path, rule):
    model = [ThinkTime(1, "exponential"), rule, wardrop.DemandChange(40, 1.5)]
    options = {"instance": "grid:size=3,agents=600", "model": model, "policy": "greedy:step=9"}
    options["paths"] = "fixed"
    whole = wardrop.run(rounds=90, **options)
    monkeypatch.setattr(pages, "_LEAST_PAGE", 8)
    paged = wardrop.run(rounds=90, **options)
    assert isinstance(paged.snapshot.stored, pages.Pages)
    assert not isinstance(whole.snapshot.stored, pages.Pages)
    assert digest(paged) == pytest.approx(digest(whole), rel=1e-12)
    wardrop.run(rounds=31, out=tmp_path, **options)
    assert wardrop.resume(tmp_path, rounds=90).flow.tobytes() == paged.flow.tobytes()


@pytest.mark.parametrize("order", [1, -1])
def test_a_link_stays_closed_while_any_closure_lasts(order):
    model = [CloseLink(2, 0, until=10), CloseLink(1, ("s", "t", 0), until=5)][::order]
    simulation = wardrop.Simulation(THREE, model=model, rounds=12)
    assert [round.number for round in simulation if not round.after.flow[0]] == list(range(1, 10))


def test_an_agents_age_goes_by_its_own_links():
    links, ages = [("s", "t", "x"), ("s", "t", 1), ("a", "b", 1)], {}
    instance = wardrop.Instance.from_links(links, {("s", "t"): 1, ("a", "b"): 1})
    model = [Delay(2, links=0), Delay(3, links=1)]
    wardrop.run(instance, policy=lambda v: ages.update({v.agent: v.age}), model=model, rounds=9)
    assert ages == {0: 3, 1: 0}


def test_links_can_be_a_range_or_a_mask_but_no_list_of_truth_values():
    def flows(links):
        model = wardrop.Delay(2, links=links)
        return wardrop.run("parallel", policy="replication", model=model, rounds=9).flow.tolist()

    assert flows(range(2)) == flows(np.arange(3) < 2) == flows([0, 1]) != flows([2])
    with pytest.raises(wardrop.InputError, match="True"):
        flows([True, True, False])
