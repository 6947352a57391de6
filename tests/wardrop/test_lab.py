"""The lab's session, without its server."""

import base64
import json
import random
from pathlib import Path

import numpy as np
import pytest

import wardrop
from wardrop import Crash, Delay, ThinkTime
from wardrop.lab import branch as branches
from wardrop.lab import session as sessions
from wardrop.results.run_tables import TABLES
from wardrop.results.tables import as_csv
from wardrop.spec.run_spec import RunSpec
from wardrop.spec.scenario import Scenario

SMALL = "grid:size=3,agents=5"
SHARED = "parallel:agents=4"  # All its agents have a choice, so a partition matters.
GRID = wardrop.read(SMALL)
ANN, LINK = GRID.names[1], "r1c1->r1c2"
ROAD = GRID.network.link(LINK)
THINKING = ThinkTime(1, "exponential")
POLICY = """
def mine(view):
    view.memory["calls"] = calls = view.memory.get("calls", 0) + 1
    step = {step} / calls
    return (1 - step) * view.flow + step * view.dag.shortest_path_flow(view.latency, view.demand)
"""


class Lab(sessions.Session):
    def __init__(self, source=SMALL, **options):
        scenario = Scenario.of(source).with_options(options).anchored(Path.cwd())
        super().__init__(RunSpec.from_scenario(scenario))

    def do(self, do, **values):
        self.handle(sessions.parse(json.dumps({"do": do, **values})))
        return self

    def steps(self, count):
        for _ in range(count):
            self.do("step")
        return self

    def shown(self):
        return [json.loads(line) for line in self.view().splitlines()]

    def tables(self):
        return tables(self.branch.simulation.result())

    def repeated(self):
        """The run of the saved scenario, which lies in another folder than the lab's files."""
        Path("downloads").mkdir(exist_ok=True)
        Path("downloads/lab.toml").write_bytes(self.scenario())
        return wardrop.run("downloads/lab.toml")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def tables(result):
    return {name: as_csv(table(result)) for name, table in TABLES.items() if name != "policies"}


def rule(name, number=0):
    return {"do": "rule", "rule": name, "number": number}


def swap(policy, **options):
    return {"do": "swap", "policy": policy, "options": options}


def unpacked(values):
    return np.frombuffer(base64.b64decode(values["float32"]), "<f4") * values["unit"]


# A change in round 3, one that takes it back in round 7, and the parts that they should amount to.
SPAN = {"at": 3, "until": 7}
CHANGES = [
    (rule("deadline", 0.8), rule("barrier"), [wardrop.Deadline(0.8, **SPAN)]),
    (rule("quorum", 2), rule("barrier"), [wardrop.Quorum(2, **SPAN)]),
    (
        rule("bounded-staleness", 0),
        rule("asynchronous"),
        [wardrop.BoundedStaleness(0, **SPAN), wardrop.Asynchronous(at=7)],
    ),
    (
        {"do": "delay", "rounds": 2},
        {"do": "delay", "rounds": 1},
        [Delay(2, **SPAN), Delay(1, at=7)],
    ),
    (
        {"do": "losses", "percent": 40},
        {"do": "losses", "percent": 0},
        [wardrop.LostPosts(0.4, **SPAN)],
    ),
    ({"do": "crash", "agent": 1}, {"do": "revive", "agent": 1}, [Crash(3, 7, agents=ANN)]),
    (
        {"do": "slow", "agent": 1, "seconds": 9},
        {"do": "slow", "agent": 1, "seconds": 0},
        [ThinkTime(9, agents=ANN, **SPAN)],
    ),
    (
        {"do": "swap", "agent": 1, "policy": "greedy"},
        {"do": "swap", "policy": "replication"},
        [wardrop.Swap(3, "greedy", ANN), wardrop.Swap(7, "replication")],
    ),
    (
        {"do": "close", "link": ROAD},
        {"do": "reopen", "link": ROAD},
        [wardrop.CloseLink(3, LINK, 7)],
    ),
    (
        {"do": "latency", "link": ROAD, "latency": "9 + x"},
        {"do": "latency", "link": ROAD, "latency": "1"},
        [wardrop.LatencyChange(3, LINK, "9 + x"), wardrop.LatencyChange(7, LINK, "1")],
    ),
]


@pytest.mark.parametrize(("change", "back", "parts"), CHANGES, ids=[c[2][0].kind for c in CHANGES])
def test_each_change_is_its_ordinary_part_and_a_scenario_repeats_it(change, back, parts):
    options = {"paths": "grow", "seed": 4, "measure_every": 1}
    lab = Lab(model=[THINKING], **options).steps(3).do(**change).steps(3).do(**back).steps(4)
    expected = tables(wardrop.run(SMALL, model=[THINKING, *parts], rounds=12, **options))
    assert lab.tables() == expected == tables(lab.repeated())
    assert expected != tables(wardrop.run(SMALL, model=[THINKING], rounds=12, **options))


def test_what_the_scenario_set_can_be_changed_before_the_first_round_and_later():
    lab = Lab(model=[Delay(4), wardrop.Asynchronous(), ThinkTime(2)])
    assert lab.shown()[0].items() >= {"delay": 4, "rule": "asynchronous", "think": 2}.items()
    lab.do("delay", rounds=0).do(**rule("barrier")).do("think", seconds=3, distribution="fixed")
    model = [wardrop.Asynchronous(until=1), ThinkTime(2, until=2), ThinkTime(3, at=2)]
    expected = tables(wardrop.run(SMALL, model=model, rounds=6, measure_every=1))
    assert lab.steps(3).tables() == expected == tables(lab.repeated())
    assert lab.shown()[0].items() >= {"delay": 0, "rule": "barrier", "think": 3}.items()


@pytest.mark.parametrize(("distribution", "shape"), [("lognormal", 2), ("pareto", None)])
def test_a_think_time_keeps_its_shape_with_its_distribution(distribution, shape):
    lab = Lab(model=[ThinkTime(1, "lognormal", shape=2)])
    lab.do("think", seconds=3, distribution=distribution)
    ((part, _),) = lab.branch.simulation.in_force()
    assert (part.seconds, part.distribution, part.shape) == (3, distribution, shape)


def test_a_cut_and_its_healing_are_a_partition_and_a_scenario_repeats_it():
    options = {"policy": "replication", "measure_every": 1}
    lab = Lab(SHARED, **options).steps(3).do("cut").steps(3).do("heal").steps(4)
    expected = tables(wardrop.run(SHARED, model=wardrop.Partition(2, **SPAN), rounds=12, **options))
    assert lab.tables() == expected == tables(lab.repeated())
    assert expected != tables(wardrop.run(SHARED, rounds=12, **options))


def test_a_partition_of_the_scenario_can_be_healed_and_one_agent_cannot_be_cut_in_two():
    lab = Lab(SHARED, policy="replication", model=[wardrop.Partition([[0], [1]], 1)]).steps(3)
    assert lab.shown()[0]["partitioned"]
    assert not lab.do("heal").shown()[0]["partitioned"]
    model = [wardrop.Partition([[0], [1]], 1, 3)]
    expected = wardrop.run(SHARED, policy="replication", model=model, rounds=6)
    assert lab.steps(2).tables() == tables(expected) == tables(lab.repeated())
    with pytest.raises(wardrop.InputError, match="at least two agents"):
        Lab("pigou").do("cut")


def test_a_deadline_lifts_a_stall_under_bounded_staleness_because_it_replaces_that_rule():
    lab = Lab(model=[THINKING, wardrop.BoundedStaleness(1)])
    assert lab.do("crash", agent=1, detected=False).steps(20).shown()[0]["stalled"]
    stalled_in = lab.branch.round
    assert not lab.do(**rule("deadline", 2)).steps(9).shown()[0]["stalled"]
    assert lab.branch.round == stalled_in + 10


def test_reviving_one_of_a_group_leaves_the_others_down():
    lab = Lab(model=[Crash(1, agents=0.6)]).steps(2)
    first, *others = np.flatnonzero(lab.branch.simulation.result().down).tolist()
    lab.do("revive", agent=first).steps(2)
    assert np.flatnonzero(lab.repeated().down).tolist() == others
    assert [int(k) for k, agent in lab.shown()[0]["agents"].items() if agent["down"]] == others


@pytest.mark.parametrize("seed", [0, *(pytest.param(k, marks=pytest.mark.slow) for k in (1, 2, 3))])
def test_a_scenario_repeats_any_mix_of_changes_stalls_refusals_and_rewinds(seed, monkeypatch):
    monkeypatch.setattr(branches, "FORK_EVERY", 3)
    monkeypatch.setattr(branches, "MAX_FORKS", 4)
    Path("mine.py").write_text(POLICY.format(step=0.5))
    model = [
        wardrop.Refresh(2),
        wardrop.LostPosts(0.2, agents=0.5),
        THINKING,
        Crash(9, 30, agents=0.4),
    ]
    lab = Lab(policy=["mine.py:mine", "greedy"], model=model, paths=["fixed", "grow"][seed % 2])
    rng = random.Random(seed)
    pool = [change for pair in CHANGES for change in pair[:2]] + [
        {"do": "crash", "agent": 2, "detected": False},
        {"do": "revive"},
        {"do": "cut"},
        {"do": "heal"},
        {"do": "think", "seconds": 2, "distribution": "pareto"},
        {"do": "swap", "policy": "mine.py:mine"},
        {"do": "swap", "policy": "greedy", "options": {"step": "3"}},
        *({"do": "close", "link": link} for link in range(4)),
    ]
    for count in range(1, 61):
        back = {"do": "rewind", "round": max(lab.branch.round - rng.randrange(12), 0)}
        try:
            lab.do(**(back if rng.random() < 0.12 else rng.choice(pool))).steps(rng.randrange(3))
        except wardrop.WardropError as error:
            assert "closed" in str(error) or "no partition" in str(error)  # noqa: PT017
        if count % 20 == 0:
            assert tables(lab.repeated()) == lab.tables()


def test_a_rewind_starts_a_branch_and_both_curves_are_shown():
    lab = Lab(policy="greedy:step=8").steps(25).do("delay", rounds=3).steps(19)
    lab.do("rewind", round=23).do("crash", agent=1).steps(6)
    first = wardrop.run(SMALL, policy="greedy:step=8", model=[Delay(3, at=25)], rounds=45)
    second = wardrop.run(SMALL, policy="greedy:step=8", model=[Crash(23, agents=ANN)], rounds=30)
    assert lab.tables() == tables(second) == tables(lab.repeated())
    state, panels = lab.shown()
    assert state["changes"] == [[23, f"{ANN} crashes"]]
    assert [curve["label"] for curve in panels["curves"]["gap"]] == [
        f"branch 2: {ANN.replace('->', '→')} crashes",
        "branch 1: delay 3",
    ]
    for curve, result in zip(panels["curves"]["gap"], (second, first), strict=True):
        assert unpacked(curve["values"]) == pytest.approx(result.history["gap"])
    (earlier,) = panels["beside"]
    assert [snapshot["round"] for snapshot in earlier["snapshots"]] == list(range(46))
    assert unpacked(earlier["snapshots"][-1]["flow"]) == pytest.approx(first.flow, abs=1e-3)


def test_a_page_is_not_sent_the_rounds_that_it_has_unless_they_are_of_another_branch():
    def sent(seen):
        frames = json.loads(lab.view(seen, has=3).splitlines()[1])["runs"][0]["frames"]
        return [frame["round"] for frame in frames if isinstance(frame, dict)]

    lab = Lab().steps(3)
    seen = lab.version
    lab.steps(1)
    assert sent(seen) == [3, 4]
    lab.do("rewind", round=1).steps(3)
    assert sent(seen) == [0, 1, 2, 3, 4]


def test_a_scenario_repeats_an_instance_from_files_whose_names_look_like_patterns():
    Path("town").mkdir()
    Path("town/links.csv").write_text("tail,head,latency\ns,t2,2+x\ns,t*,1+x\nt2,t*,x\nt*,u,1\n")
    Path("town/demand.csv").write_text("source,sink,demand\ns,t*,4\ns,t2,1\n")
    lab = Lab("town", paths="grow").steps(2).do("close", link=1).do("crash", agent=0).steps(2)
    result = lab.repeated()
    assert result.flow.tolist() == [5, 0, 4, 0]
    assert result.down.tolist() == [True, False]
    assert tables(result) == lab.tables()


def test_a_deadlock_on_global_locks_is_the_same_after_a_retry_and_a_rewind():
    Path("locks.py").write_text(
        "import asyncio\n"
        "locks = asyncio.Lock(), asyncio.Lock()\n"
        "async def opposite(view):\n"
        "    async with locks[view.agent if view.round == 2 else 0]:\n"
        "        await asyncio.sleep(1)\n"
        "        async with locks[1 - view.agent if view.round == 2 else 1]:\n"
        "            return view.flow\n"
    )
    lab = Lab("parallel:agents=2", policy="locks.py:opposite").steps(3)
    error = lab.shown()[0]["error"]
    assert "failed in round 2: it is in a deadlock" in error
    Path("locks.py").write_text("An edit that has not been reloaded.")
    assert lab.steps(1).shown()[0]["error"] == error
    assert lab.do("rewind", round=1).steps(2).shown()[0]["error"] == error


def test_an_edit_has_no_effect_until_it_is_reloaded():
    Path("mine.py").write_text("def mine(view, unused=0):\n    return view.flow\n")
    lab = Lab(policy="mine.py:mine").steps(1)
    Path("mine.py").write_text("def mine(view, renamed=0):\n    return view.flow\n")
    assert lab.do(**swap("mine.py:mine", unused="1")).branch.round == 2
    with pytest.raises(wardrop.InputError, match=r'unused=1" of round 1 cannot be made again'):
        lab.do("reload")
    policies = lab.do("rewind", round=1).do("reload").shown()[0]["policies"]
    assert policies["mine.py:mine"]["defaults"] == {"renamed": "0"}


def test_an_agents_lane_stays_in_its_place_when_it_crashes():
    lab = Lab(SHARED).steps(1).do("crash", agent=2)
    assert lab.shown()[1]["runs"][0]["order"] == [0, 1, 2, 3]


def test_an_async_policy_that_cannot_be_forked_is_rewound_all_the_same():
    Path("slow.py").write_text(
        "import asyncio\n"
        "async def mine(view):\n"
        "    await asyncio.sleep(5 + 9 * view.rng.random())\n"
        "    return view.dag.shortest_path_flow(view.latency, view.demand)\n"
    )
    lab = Lab(policy="slow.py:mine", model=[wardrop.Deadline(1)], rounds=10).steps(44)
    lab.do("rewind", round=41).do("crash", agent=1).steps(9)
    assert tables(lab.repeated()) == lab.tables()


@pytest.mark.parametrize(
    ("rescue", "model"),
    [
        (rule("deadline", 2), [Crash(2, agents=ANN, detected=False), wardrop.Deadline(2, at=2)]),
        (rule("quorum", 4), [Crash(2, agents=ANN, detected=False), wardrop.Quorum(4, at=2)]),
        ({"do": "crash", "agent": 1}, [Crash(2, agents=ANN)]),
        ({"do": "revive", "agent": 1}, []),
    ],
)
def test_a_stall_is_shown_and_saved_and_can_be_rescued(rescue, model):
    lab = Lab().steps(2).do("play").do("crash", agent=1, detected=False).do("delay", rounds=1)
    state, _ = lab.shown()
    assert (state["round"], state["stalled"], state["playing"]) == (2, True, False)
    assert f"waits for {ANN}" in state["error"]
    assert lab.repeated().missing == (ANN,)
    lab.do(**rescue).steps(2)
    expected = tables(wardrop.run(SMALL, model=[*model, Delay(1, at=2)], rounds=5))
    assert lab.tables() == expected == tables(lab.repeated())
    assert not lab.shown()[0]["error"]


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        (rule("quorum", 6), "more than the 5 agents"),
        (rule("deadline", -1), "deadline must be"),
        ({"do": "heal"}, "no partition to heal"),
        (rule("bounded-staleness", 0.5), "whole number"),
        (rule("mine.py:mine"), r"\(rule\)"),
        ({"do": "swap", "policy": "mine.py:mine"}, "Unknown policy"),
        ({"do": "swap", "policy": "greedy:step=2"}, "Unknown policy"),
        (swap("greedy", steps="2"), "Unknown option 'steps'. Did you mean 'step'"),
        (swap("greedy", step="-2"), "step must be"),
        (swap("greedy", step="mine.py:mine"), "must be a number or a word"),
        (swap("greedy", step="2,x=3"), "must be a number or a word"),
        ({"do": "latency", "link": 0, "latency": "open('ran', 'w')"}, "Cannot read the latency"),
        ({"do": "latency", "link": 0, "latency": "exp(999x)"}, "overflow|finite|too large"),
        ({"do": "crash", "agent": 5}, "the limit is 4"),
        ({"do": "crash", "agent": -1}, "at least 0"),
        ({"do": "crash", "agent": True}, r"\(agent\)"),
        ({"do": "reopen", "link": 0}, "keeps .* closed"),
        ({"do": "rewind", "round": 4}, "the limit is 3"),
        ({"do": "speed", "speed": float("nan")}, r"\(speed\)"),
        ({"do": "reload", "file": "mine.py"}, r"\(file\)"),
        ({"do": "import"}, "does not match"),
    ],
)
def test_what_is_refused_changes_nothing(message, cause):
    Path("mine.py").write_text("open('ran', 'w')")
    model = [THINKING, wardrop.Quorum(3)]
    lab = Lab(model=model).steps(3)
    with pytest.raises(wardrop.WardropError, match=cause):
        lab.do(**message)
    assert lab.shown()[0]["changes"] == []
    assert lab.steps(2).tables() == tables(
        wardrop.run(SMALL, model=model, rounds=5, measure_every=1)
    )
    assert not Path("ran").exists()


def test_a_closure_that_cuts_an_agent_off_is_refused():
    lab = Lab("pigou").do("close", link=0)
    with pytest.raises(wardrop.RunError, match="no path left"):
        lab.do("close", link=1)
    assert lab.steps(1).repeated().flow.tolist() == [0, 1]


def test_a_reload_plays_the_same_changes_with_the_new_code():
    Path("mine.py").write_text(POLICY.format(step=0.5))
    lab = Lab(policy="mine.py:mine").steps(3).do("delay", rounds=2).steps(3)
    before = lab.tables()
    Path("mine.py").write_text("def mine(view:")
    with pytest.raises(wardrop.InputError, match="SyntaxError"):
        lab.do("reload")
    assert lab.do("rewind", round=7).tables() == before
    Path("mine.py").write_text(POLICY.format(step=0.2))
    with pytest.raises(wardrop.InputError, match=r"mine\.py has changed"):
        lab.scenario()
    expected = tables(wardrop.run(SMALL, policy="mine.py:mine", model=[Delay(2, at=3)], rounds=7))
    assert lab.do("reload").tables() == expected == tables(lab.repeated()) != before


@pytest.mark.parametrize("failure", ["1 / 0", "raise SystemExit"])
@pytest.mark.parametrize("mend", ["reload", "swap"])
def test_a_policy_that_fails_is_shown_with_its_line_and_the_lab_goes_on(failure, mend):
    good = POLICY.format(step=0.5)
    bad = (
        f"    if view.round == 2 and view.demand == {float(GRID.demand[1])}: {failure}\n    step ="
    )
    Path("mine.py").write_text(good.replace("    step =", bad))
    lab = Lab(policy="mine.py:mine").steps(5)
    state, _ = lab.shown()
    assert state["round"] == 2
    assert f"Agent {ANN} (policy mine.py:mine) failed in round 2" in state["error"]
    assert "mine.py, line 4: if view.round == 2" in state["error"]
    if mend == "reload":
        Path("mine.py").write_text(good)
        lab.do("reload")
    else:
        lab.do("swap", agent=1, policy="greedy")
    # The other agents have counted a call in the round that failed, which must not stay.
    assert lab.steps(2).branch.round == 5
    assert tables(lab.repeated()) == lab.tables()


@pytest.mark.parametrize(
    "stop",
    [
        {"rounds": 7},
        {"time": 6.5},
        {"gap": 0.01},
        {"target": "mine.py:busy"},
        {"gap": 0.5, "rounds": 40, "play_on": True},
    ],
)
def test_playing_pauses_once_at_a_stop_that_was_named(stop, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text("def busy(snapshot): return snapshot.posts > 30")
    options = {"policy": "greedy:step=4", "model": [ThinkTime(1)], **stop}
    lab, rounds = Lab(**options).do("speed", speed=1000), wardrop.run(SMALL, **options).rounds
    lab.do("play")
    while lab.due < float("inf") and lab.branch.round <= rounds:
        lab.play_due_rounds()
    assert lab.branch.round == rounds
    lab.do("play").play_due_rounds()
    assert lab.branch.round > rounds
    assert lab.shown()[0]["playing"]


def test_rounds_changes_forks_and_earlier_branches_are_limited(monkeypatch):
    for name, most in {"ROUNDS": 60, "CHANGES": 1, "FORKS": 4}.items():
        monkeypatch.setattr(branches, f"MAX_{name}", most)
    monkeypatch.setattr(branches, "FORK_EVERY", 2)
    lab = Lab().do("delay", rounds=1).steps(70)
    assert (lab.branch.round, len(lab.branch._forks)) == (60, 4)
    assert "60 rounds at most" in lab.shown()[0]["error"]
    for round in range(50, 45, -1):
        lab.do("rewind", round=round)
    assert len(lab.shown()[1]["curves"]["gap"]) == 1 + sessions.MAX_EARLIER_BRANCHES
    with pytest.raises(wardrop.InputError, match="1 changes at most"):
        lab.do("delay", rounds=2)


@pytest.mark.parametrize("round", [0, 3, branches.FORK_EVERY])
def test_a_rewind_takes_back_the_changes_of_its_own_round(round):
    lab = Lab().steps(round).do("crash", agent=1).steps(2).do("rewind", round=round)
    assert lab.branch.changes == []
    assert lab.steps(3).tables() == tables(wardrop.run(SMALL, rounds=round + 3))


def test_the_options_of_a_policy_are_shown_set_and_saved():
    Path("mine.py").write_text(
        "def mine(view, share=0.1, log=None, eager=False):\n"
        "    best = view.dag.shortest_path_flow(view.latency, view.demand)\n"
        "    return best if eager else (1 - share) * view.flow + share * best\n"
    )
    first = ["mine.py:mine:share=0.2,log=a/b.txt", "hedge"]
    lab = Lab(SHARED, policy=first).steps(2)
    assert lab.shown()[0]["policies"]["mine.py:mine"] == {
        "defaults": {"share": "0.1", "log": "", "eager": "false"},
        "given": {"share": "0.2", "log": "a/b.txt"},
    }
    lab.do(**swap("hedge", rate="0.3")).do(**swap("mine.py:mine", share="0.5"), agent=1)
    lab.do(**swap("mine.py:mine", share="", log="", eager="true"), agent=2).steps(2)
    swaps = [
        wardrop.Swap(2, "hedge:rate=0.3"),
        wardrop.Swap(3, "mine.py:mine:share=0.5,log=a/b.txt", [1]),
        wardrop.Swap(4, "mine.py:mine:eager=true", [2]),
    ]
    expected = tables(wardrop.run(SHARED, policy=first, swaps=swaps, rounds=7))
    assert lab.tables() == expected == tables(lab.repeated())
    state, _ = lab.shown()
    assert state["changes"][0] == [2, "all swap to hedge:rate=0.3"]
    assert state["agents"]["0"].items() >= {"policy": "hedge", "options": {"rate": "0.3"}}.items()


def test_each_round_names_the_round_model_that_it_had():
    lab = Lab().steps(1).do(**rule("quorum", 2)).do(**rule("quorum", 3)).do("delay", rounds=1)
    lab.do(**rule("barrier")).do("latency", link=0, latency="2x").do("delay", rounds=0)
    frames = lab.shown()[1]["runs"][0]["frames"]
    assert [frame["roundModel"].partition(". ")[0] for frame in frames[:-1]] == [
        "the paper's synchronous rounds",
        "a quorum (size=2)",
        "a quorum (size=3)",
        "a quorum (size=3), with delay (rounds=1)",
        "synchronous rounds, with delay (rounds=1)",
        "synchronous rounds, with delay (rounds=1), latency-change (at=5, link=r0c0->r0c1, "
        "latency=2x)",
        "the paper's synchronous rounds",
    ]


def test_the_scales_stay_as_they_were_whatever_happens():
    def scales():
        shown = lab.shown()[1]["scales"]
        return [shown[key] for key in ("low", "high", "logarithmic", "flow")], shown["clipped"]

    lab = Lab("first-scene")
    first, clipped = scales()
    assert not clipped
    lab.steps(30)
    assert scales() == (first, False)
    lab.do("latency", link=0, latency="1000x")
    assert scales() == (first, True)
    lab.do("rewind", round=2)
    assert scales() == (first, False)


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("\ndef mine(view)\n", "SyntaxError: expected ':'.\nmine.py, line 2: def mine(view)"),
        ("a = 1\n  b = 2\n", "IndentationError: unexpected indent.\nmine.py, line 2: b = 2"),
        ("\n\nimport no_such_module\n", "mine.py, line 3: import no_such_module"),
    ],
)
def test_a_file_that_does_not_load_is_shown_with_its_line(code, message):
    Path("mine.py").write_text(POLICY.format(step=0.5))
    lab = Lab(policy="mine.py:mine")
    Path("mine.py").write_text(code)
    with pytest.raises(wardrop.InputError) as refusal:
        lab.do("reload")
    assert sessions.describe_error(refusal.value).endswith(message)


@pytest.mark.parametrize("model", [[], [ThinkTime(3), wardrop.Deadline(2)]])
def test_a_policy_that_has_never_posted_gets_a_warning_until_it_does(model):
    def warning():
        return lab.shown()[0]["warning"]

    good = POLICY.format(step=0.5)
    Path("mine.py").write_text(good)
    lab = Lab(policy=["mine.py:mine", "greedy"], model=model)
    for _ in range(3):
        assert lab.steps(1).shown()[0]["warning"] == ""
    Path("mine.py").write_text(good.replace("return ", ""))
    lab.do("reload")
    assert "mine.py:mine has only returned None" in warning()
    lab.do("swap", policy="greedy")
    assert warning() == ""
    # This policy posts once, in its third turn, and may well be silent after that.
    Path("mine.py").write_text(good.replace("return ", "if calls == 3: return "))
    lab.do("rewind", round=0).do("reload").steps(60)
    assert warning() == ""
    lab.do("rewind", round=2)
    assert "lack a `return`" in warning()


def test_every_road_of_the_city_scene_can_be_closed():
    lab = Lab("city-scene").steps(5)
    for link in range(len(lab.branch.simulation.snapshot.flow)):
        assert lab.do("close", link=link).branch.simulation.snapshot.flow[link] == 0
        lab.do("reopen", link=link)


@pytest.mark.slow
def test_every_road_of_sioux_falls_can_be_closed_if_paths_grow(tntp):
    lab = Lab(tntp / "SiouxFalls", paths="grow", policy="accelerated").steps(5)
    for link in range(76):
        assert lab.do("close", link=link).branch.simulation.snapshot.flow[link] == 0
        lab.do("reopen", link=link)
