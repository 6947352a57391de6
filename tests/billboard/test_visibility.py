import asyncio

import numpy as np
import pytest

import wardrop

TWO_AGENTS = "parallel:links=2,demand=2,agents=2"


def stamped(view):
    """A flow that tells in which round it was posted."""
    return [(view.round + 1) / 100, view.demand - (view.round + 1) / 100]


@pytest.mark.parametrize("shuffle", [None, 1])
def test_a_post_is_seen_in_the_next_round_and_not_before(shuffle):
    seen = []

    async def policy(view):
        if view.agent == 0:
            return stamped(view)
        await asyncio.sleep(1)  # By now the other agent has posted.
        seen.append((view.load[0] - view.flow[0], view.latency[0] - 1 - view.flow[0]))
        return None

    wardrop.run(TWO_AGENTS, policy=policy, rounds=4, shuffle=shuffle)
    assert np.array(seen) == pytest.approx(np.repeat([[0.5], [0.01], [0.02], [0.03]], 2, axis=1))


def test_arrays_that_are_kept_hold_their_values():
    kept = []

    def policy(view):
        kept.append((view, view.flow, view.flow.copy(), view.latency, view.latency.copy()))
        return stamped(view)

    wardrop.run(TWO_AGENTS, policy=policy, rounds=5)
    for view, flow, flow_then, latency, latency_then in kept:
        assert np.array_equal([view.flow, flow], [flow_then] * 2)
        assert np.array_equal([view.latency, latency], [latency_then] * 2)


@pytest.mark.parametrize("name", ["flow", "latency", "load", "sensitivity"])
def test_a_view_cannot_be_written_to(name):
    with pytest.raises(wardrop.RunError, match="read-only"):
        wardrop.run(TWO_AGENTS, policy=lambda view: getattr(view, name).fill(0), rounds=1)


def test_a_snapshot_cannot_be_written_to():
    snapshot = wardrop.Simulation(TWO_AGENTS).step().after
    for array in (snapshot.flow, snapshot.latency, snapshot.flow_of(0), snapshot.dags[0].links):
        assert not array.flags.writeable


def test_a_post_is_copied():
    shared = np.zeros(2)

    def policy(view):
        shared[:] = (1, 0) if view.agent == 0 else (0, 1)
        return shared

    assert wardrop.run(TWO_AGENTS, policy=policy, rounds=1).flow.tolist() == [1, 1]


@pytest.mark.parametrize(
    ("post", "message"),
    [
        ([1, 0, 1, 0], r"shape \(4,\); its DAG has 5 edges"),
        (1.0, r"shape \(\); its DAG has 5 edges"),
        ("all", "'all', not an array of numbers"),
        ([np.nan, 0, 1, 0, 0], r"not finite on link s->a \(nan\)"),
        ([2, -1, 2, 0, -1], r"negative on link s->b \(-1\)"),
        ([1, 0, 0.5, 0, 0.5], r"not conserved at node a \(1 in, 0.5 out\)"),
        ([2, 0, 2, 0, 0], "carries 2 where the demand is 1"),
    ],
)
def test_a_bad_post_is_named(post, message):
    def careless(view):
        return post if view.round == 2 else None

    pattern = rf"Agent s->t \(policy careless\) failed in round 2: its post .*{message}"
    with pytest.raises(wardrop.RunError, match=pattern) as caught:
        wardrop.run("braess", policy=careless, rounds=5)
    assert caught.value.result.rounds == 2


def test_rounding_is_no_fault():
    result = wardrop.run("pigou", policy=lambda view: [1 + 1e-15, -1e-17], rounds=1)
    assert result.flow[1] == 0
