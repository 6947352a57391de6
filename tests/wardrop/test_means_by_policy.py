"""Each round counts for the policy that played it."""

import numpy as np
import pytest

import wardrop
from wardrop import Swap

POLICIES = ["best-response", "hedge", "greedy"]


def last_rows(result):
    return {row["policy"]: row for row in result.to_dict()["policies"]}


def test_a_policy_is_not_charged_for_the_rounds_before_it():
    def settled(view):
        return np.array([0.55, 0.45])

    two = "parallel:links=2,demand=1,spacing=0.1"
    rows = last_rows(wardrop.run(two, policy="best-response", swaps=Swap(100, settled), rounds=101))
    assert [rows[name]["agents"] for name in ("best-response", "settled")] == [0, 1]
    assert [rows["best-response"][k] for k in ("mean_latency", "regret")] == pytest.approx(
        [2.05, 0.55]
    )
    assert [rows["settled"][k] for k in ("mean_latency", "regret")] == pytest.approx([1.55, 0])


@pytest.mark.parametrize("paths", ["fixed", "grow"])
@pytest.mark.parametrize("seed", range(4))
def test_the_means_are_those_of_a_count_round_by_round(seed, paths, tmp_path):
    rng, rounds = np.random.default_rng(seed), []
    swaps = [Swap(int(at), str(rng.choice(POLICIES)), 0.5) for at in rng.integers(30, size=6)]
    roads = wardrop.read("parallel:links=4,agents=5").with_demand_times(rng.uniform(0.5, 2, 5))
    options = {"policy": POLICIES[:2], "swaps": swaps, "paths": paths, "seed": seed}
    wardrop.run(roads, rounds=13, out=tmp_path, observers=[rounds.append], **options)
    rows = last_rows(wardrop.resume(tmp_path, rounds=30, observers=[rounds.append]))
    assert rows.keys() == {policy for round in rounds for policy in round.policies}
    for policy, row in rows.items():
        weight = paid = best = 0
        for agent, demand in enumerate(roads.demand):
            if played := [round.after for round in rounds if round.policies[agent] == policy]:
                weight += demand * len(played)
                paid += demand * sum(after.agent_latency[agent] for after in played)
                best += demand * sum(after.latency for after in played).min()
        expected = [paid / weight, (paid - best) / weight]
        assert [row["mean_latency"], row["regret"]] == pytest.approx(expected)
