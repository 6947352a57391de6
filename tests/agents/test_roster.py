import functools
from collections import Counter

import pytest

import wardrop
from wardrop import Swap

TEN = "parallel:agents=10"

POLICY_FILE = """
from dataclasses import dataclass

def lean(view, road=0):
    return view.dag.spread([k == road for k in range(3)], view.demand)

@dataclass
class Lean:
    road: int = 0

    def __call__(self, view):
        return lean(view, self.road)
"""


def policies(assignment, instance=TEN, **options):
    return wardrop.run(instance, policy=assignment, rounds=1, **options).policies


def test_by_name_share_and_predicate():
    def last(commodity):
        return commodity.name == "agent9"

    names = policies(
        [("greedy", 0.3), "replication", ("mincost", ["agent0", 1]), ("balancing", last)]
    )
    assert Counter(names) == {"greedy": 3, "replication": 4, "mincost": 2, "balancing": 1}
    assert (names[:2], names[9]) == (("mincost", "mincost"), "balancing")


def test_bare_policies_split_evenly_and_the_rest_get_the_default():
    assert Counter(policies(["greedy", "replication"])) == {"greedy": 5, "replication": 5}
    assert Counter(policies({"agent3": "greedy"})) == {"greedy": 1, "accelerated": 9}
    assert Counter(policies([("greedy", 0.25), ("mincost", 0.75)])) == {"greedy": 2, "mincost": 8}


@pytest.mark.parametrize(("share", "count"), [(0.0, 0), (0, 0), (0.01, 0), (1.0, 10), (1, 10)])
def test_a_share_may_be_nobody_or_everybody(share, count):
    assert policies([("greedy", share), "balancing"]).count("greedy") == count


def test_shares_are_drawn_by_the_seed():
    mix = [("greedy", 0.5)]
    assert policies(mix, seed=1) == policies(mix, seed=1) != policies(mix, seed=2)


def test_a_star_matches_anything():
    result = wardrop.run(policy={"r0*": "greedy"}, rounds=0)
    chosen = [name.startswith("r0") for name in result.instance.names]
    assert [policy == "greedy" for policy in result.policies] == chosen
    assert any(chosen)


def test_swaps_at_a_round_and_live_start_with_an_empty_memory():
    calls = []

    def counting(view, tag):
        view.memory["calls"] = view.memory.get("calls", 0) + 1
        view.edge_memory[0, 0] += 1
        calls.append((tag, view.memory["calls"], view.edge_memory[0, 0]))

    first, second, third = (functools.partial(counting, tag=tag) for tag in "abc")
    simulation = wardrop.Simulation("pigou", policy=first, swaps=[Swap(2, second)])
    for _ in range(4):
        simulation.step()
    simulation.swap(third)
    simulation.step()
    assert calls == [("a", 1, 1), ("a", 2, 2), ("b", 1, 1), ("b", 2, 2), ("c", 1, 1)]


def test_results_are_broken_down_by_policy():
    def on(road):
        return lambda view: view.dag.spread([road == 0, road == 1], view.demand)

    # Flows 1 and 3 give latencies 2 and 5.
    policy = [(on(0), 0.25), on(1)]
    result = wardrop.run("parallel:links=2,demand=4,agents=4", policy=policy, rounds=2)
    rows = [list(row.values()) for row in result.to_dict()["policies"]]
    assert rows == [["<lambda>", 1, 1, 2, 0, 2, 0], ["<lambda>#2", 3, 3, 5, 0.6, 5, 3]]
    assert result.policy_history["round"].tolist() == [0, 0, 1, 1, 2, 2]


@pytest.mark.parametrize("file", ["mine.py", "agents.py", "network.py", "sim.py"])
@pytest.mark.parametrize(("spec", "road"), [("lean", 0), ("lean:road=2", 2), ("Lean:road=1", 1)])
def test_a_policy_from_a_file_of_any_name(tmp_path, file, spec, road):
    (tmp_path / file).write_text(POLICY_FILE)
    result = wardrop.run("parallel", policy=f"{tmp_path / file}:{spec}", rounds=1)
    assert (result.flow[road], result.policies) == (6, (f"{file}:{spec}",))


def test_a_policy_from_an_entry_point(tmp_path, monkeypatch):
    (tmp_path / "leaning_plugin.py").write_text(POLICY_FILE)
    (info := tmp_path / "leaning-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Name: leaning\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[wardrop.policies]\nlean = leaning_plugin:Lean\n")
    monkeypatch.syspath_prepend(tmp_path)
    assert wardrop.run("parallel", policy="lean:road=1", rounds=1).flow.tolist() == [0, 6, 0]


@pytest.mark.parametrize(
    ("assignment", "message"),
    [
        ("gredy", "Did you mean 'greedy'"),
        ("balancing:stp=2", "Did you mean 'step'"),
        ("replication:rate=-1", "above 0"),
        ("missing.py:f", "no policy file missing.py"),
        ("mine.py:leen", "Did you mean 'lean'"),
        ("mine.py", r"Write mine.py:NAME. Choose from lean and Lean\."),
        ("mine.py:lean:lane=1", "unexpected keyword argument 'lane'"),
        (lambda: None, "does not fit"),
        (7, "must be a function"),
        ([("greedy", 0.7), ("mincost", 0.7)], "add up to 1.4"),
        ([("greedy", "agent1"), ("mincost", "agent*")], "agent1 is given two policies"),
        ([("greedy", "*"), "mincost"], "No agent is left for the policy mincost"),
    ],
)
def test_a_bad_assignment_is_named(tmp_path, monkeypatch, assignment, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(POLICY_FILE)
    with pytest.raises(wardrop.InputError, match=message):
        policies(assignment)
