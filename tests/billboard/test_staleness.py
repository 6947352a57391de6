import math

import numpy as np
import pytest

import wardrop
from wardrop import Delay, Noise, Refresh


def shown(model, rounds=9, agents=2, **options):
    """By round and agent, the number of the snapshot whose latencies the policy really saw."""
    seen = np.zeros((rounds, agents), dtype=int)

    def policy(view):
        seen[view.round, view.agent] = round((view.latency[0] - 1) / agents * 1000) % 500
        assert round(view.flow[0] * 1000) % 500 == view.round  # Its own flow is never stale.
        return [(view.round + 1) / 1000, 1 - (view.round + 1) / 1000]

    instance = f"parallel:links=2,demand={agents},agents={agents}"
    wardrop.run(instance, policy=policy, model=model, rounds=rounds, **options)
    return seen.T.tolist()


@pytest.mark.parametrize("delay", [0, 1, 2])
@pytest.mark.parametrize("factor", [0.9, 1.1])
def test_the_exact_stability_threshold(delay, factor):
    rate = factor * 2 * math.sin(math.pi / (4 * delay + 2)) / 0.495
    simulation = wardrop.Simulation(
        "parallel:links=2,demand=1,spacing=0.1",
        policy=f"replication:rate={rate}",
        model=[Delay(delay)],
        rounds=2000,
        engine="lockstep",
    )
    swing = max(abs(r.after.flow[0] - 0.55) for r in simulation if r.number >= 1950)
    assert swing < 1e-9 if factor < 1 else swing > 0.05


def test_a_delay_shows_the_first_snapshot_until_there_is_an_older_one():
    assert shown([Delay(3)]) == [[0, 0, 0, 0, 1, 2, 3, 4, 5]] * 2


def test_delays_by_agent():
    assert shown([Delay(1), Delay(2, agents="agent1")], rounds=6) == [
        [0, 0, 1, 2, 3, 4],
        [0, 0, 0, 0, 1, 2],
    ]


def test_a_board_that_is_refreshed_now_and_then():
    assert shown([Refresh(3)])[0] == [0, 0, 0, 3, 3, 3, 6, 6, 6]
    assert shown([Delay(1), Refresh(3)])[0] == [0, 0, 0, 0, 3, 3, 3, 6, 6]
    assert shown([Refresh(3), Delay(1)])[0] == [0, 0, 0, 2, 2, 2, 5, 5, 5]


def test_random_delays_are_even_and_seeded():
    model = [Delay(3, random=True)]
    first = shown(model, rounds=204, agents=5)
    lags = (np.arange(204) - np.array(first))[:, 4:]
    assert np.bincount(lags.ravel()) / 1000 == pytest.approx([0.25] * 4, abs=0.04)
    assert shown(model, rounds=204, agents=5) == first != shown(model, 204, 5, seed=1)


def test_noise_is_lognormal_with_mean_one_and_leaves_the_billboard_exact():
    noisy = [f"agent{k}" for k in range(1, 2000)]
    simulation = wardrop.Simulation("parallel:agents=2000", model=[Noise(0.3, agents=noisy)])
    round = simulation.step()
    factors = np.array([round.seen(agent) / round.before.latency for agent in range(2000)])
    assert factors[0].tolist() == [1, 1, 1]
    assert factors.mean() == pytest.approx(1, abs=0.015)
    assert np.log(factors).std() == pytest.approx(0.3, abs=0.01)
    assert np.abs(np.corrcoef(factors.T) - np.eye(3)).max() < 0.07
    assert round.after.latency == pytest.approx([1, 2, 3] + round.after.flow)  # noqa: RUF005
