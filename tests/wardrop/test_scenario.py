import contextlib
import copy
import tomllib

import numpy as np
import pytest
import tomli_w
from hypothesis import given, settings
from hypothesis import strategies as st

import wardrop
from network.base.spec import split_spec, with_option
from wardrop.spec.scenario import Scenario

WHOLE = """
version = 1
seed = 3
paths = "fixed"
policy = [{ use = "greedy", agents = ["early"] }, { use = "balancing:step=2" }]
swaps = [{ at = 3, policy = "replication", agents = 0.5 }]
stop = { rounds = 6, gap = 1e-9 }

[instance]
name = "bridge"
links = [["s", 1, "x"], [1, "t", 1], ["s", "t", "2 + x^2", "old"], ["s", "t", 3, "new"]]
zones = ["s"]
positions = { s = [0, 0], 1 = [1, 1], t = [2, 0] }

[[instance.commodities]]
source = "s"
sink = "t"
demand = 2
name = "early"

[[instance.commodities]]
source = "s"
sink = "t"
demand = 1
links = [2, 3]
start = { "s->t#old" = 0.7, "s->t#new" = 0.3 }

[model]
refresh = { every = 2 }
delay = { rounds = 1, agents = [0] }
latency-change = [{ at = 2, link = ["s", 1], latency = "3x" }]
"""


@pytest.fixture
def file(tmp_path):
    def write(text, encoding="utf-8", newline=None):
        (tmp_path / "s.toml").write_text(text, encoding=encoding, newline=newline)
        return tmp_path / "s.toml"

    return write


def test_a_scenario_is_the_simulation_that_it_describes(file):
    instance = wardrop.Instance.from_links(
        [("s", 1, "x"), (1, "t", 1), ("s", "t", "2 + x^2", "old"), ("s", "t", 3, "new")],
        [
            wardrop.Commodity("s", "t", 2, "early"),
            wardrop.Commodity("s", "t", 1, links=[2, 3], start={2: 0.7, 3: 0.3}),
        ],
    )
    by_hand = wardrop.run(
        instance,
        seed=3,
        policy=[("greedy", ["early"]), "balancing:step=2"],
        swaps=[wardrop.Swap(3, "replication", 0.5)],
        rounds=6,
        gap=1e-9,
        model=[
            wardrop.Refresh(2),
            wardrop.Delay(1, agents=[0]),
            wardrop.LatencyChange(2, ("s", 1), "3x"),
        ],
    )
    assert wardrop.run(file(WHOLE)).flow.tolist() == by_hand.flow.tolist()
    assert wardrop.run(file(WHOLE), rounds=2).rounds == 2


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig"])
def test_writing_and_reading_change_nothing(file, encoding):
    scenario = Scenario.read(file(WHOLE)).updated({"model.refresh.agents": ["é" * 200]})
    again = Scenario.read(file(scenario.toml(), encoding=encoding, newline="\r\n"))
    assert again == scenario
    assert [part.kind for part in again.options()["model"]] == [
        "refresh",
        "delay",
        "latency-change",
    ]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("seed", "sede", "Unknown key 'sede'. Did you mean 'seed'?"),
        ("zones", "zone", "In instance: Unknown key 'zone'. Did you mean 'zones'?"),
        ("demand = 1", "demnd = 1", "In instance.commodities.2: Unknown key 'demnd'. Did you mean"),
        ('agents = ["e', 'agent = ["e', "In policy.1: Unknown key 'agent'. Did you mean 'agents'?"),
        ('agents = ["early"]', "rate = 2", "Options go into its name"),
        ('policy = "r', 'polcy = "r', "In swaps.1: Unknown key 'polcy'. Did you mean 'policy'?"),
        ("gap =", "gaps =", "In stop: Unknown key 'gaps'. Did you mean 'gap'?"),
        ("refresh =", "refesh =", "Did you mean 'refresh'?"),
        ("every", "evry", "The part refresh has no option 'evry'. Did you mean 'every'?"),
        ("t = [2, 0]", "tt = [2, 0]", "Unknown node in positions 'tt'. Did you mean 't'?"),
        ("seed = 3", "rounds = 3", "It belongs under [stop]."),
        ('zones = ["s"]', "optimum = true", "It belongs at the top of the file"),
        ("seed = 3", 'seed = "3"', "seed must be a whole number, not '3'."),
        ("seed = 3", 'optimum = "yes"', "optimum must be true or false, not 'yes'."),
        ('paths = "fixed"', "paths = 1", "paths must be text in quotes, not 1."),
        ("rounds = 6", "rounds = 6.5", "stop.rounds must be a whole number, not 6.5."),
        ("{ rounds = 6, gap = 1e-9 }", "6", "stop must be a table, not 6."),
        ("agents = 0.5", "agents = 1", "swaps.1.agents must be a share such as 0.5, a name, or"),
        ("agents = [0]", "agents = [[0]]", "model.delay.1.agents must be a share"),
        ("every = 2", "every = {}", "model.refresh.1.every must be a number, text"),
        ('[1, "t", 1]', '[1, "t"]', "instance.links.2 must be [tail, head, latency]"),
        ("[1, 1]", "[1]", "instance.positions.1 must be [x, y], not [1]."),
        ("at = 3, ", "", "The key swaps.1.at is missing."),
        ('name = "bridge"', 'source = "braess"', "either a source and its options, or links"),
        ("version = 1", "", "A scenario begins with `version = 4`."),
        ("version = 1", "version = 5\nnovelty = 1", "scenarios up to version 4, not 5."),
        ("version = 1", 'version = "1"', "version must be a whole number, not '1'."),
        ("seed = 3", "seed =\xa03", "no-break spaces"),
        ('"bridge"', "“bridge”", 'Text needs straight quotes (").'),
        ('"bridge"', r'"C:\Users\net"', "Write a path with /"),
        ("seed = 3", "seed = " + "[" * 5000, "nested too deeply"),
    ],
    ids=lambda text: text[:20],
)
def test_mistakes_are_explained(file, old, new, message):
    assert old in WHOLE
    with pytest.raises(wardrop.InputError) as caught:
        wardrop.run(file(WHOLE.replace(old, new, 1)))
    assert message in str(caught.value)


def test_a_legacy_encoding_is_not_guessed(file):
    with pytest.raises(wardrop.InputError, match=r"line 10: .* Save it as UTF-8"):
        wardrop.read(file(WHOLE.replace("bridge", "Brücke"), encoding="cp1252"))


def test_reading_a_scenario_does_not_run_its_policy_file(file, tmp_path):
    (tmp_path / "p.py").write_text("raise RuntimeError('ran')")
    path = file('version = 1\ninstance = "pigou"\npolicy = "p.py:p"')
    assert len(wardrop.read(path)) == 1
    with pytest.raises(wardrop.InputError, match="'ran'"):
        wardrop.run(path)


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("greedy", "greedy:max_step=2"),
        ("greedy:", "greedy:max_step=2"),
        ("greedy:max_step=1,b=true", "greedy:max_step=2,b=true"),
        ("greedy: a = 1 : max-step=1", "greedy:a=1,max_step=2"),
        ("greedy:a_max_step=1", "greedy:a_max_step=1,max_step=2"),
        ("C:/a=1,b/p.py:f", "C:/a=1,b/p.py:f:max_step=2"),
        ("x,max_step=1/p.py:f:max_step=5", "x,max_step=1/p.py:f:max_step=2"),
    ],
)
def test_setting_an_option_of_a_policy(before, after):
    changed = Scenario.of("grid").updated({"policy.max-step": 2, "policy": before})
    assert changed.tables.policy[0].use == after


@given(st.dictionaries(st.sampled_from("abc"), st.integers() | st.booleans() | st.floats(0)))
def test_options_come_back_as_they_were_set(options):
    spec = "name:a=word"
    for key, value in options.items():
        spec = with_option(spec, key, value)
    assert repr(split_spec(spec)) == repr(("name", {"a": "word"} | options))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"policy.agents": 0.5}, r"policy has 2 items\. Pick one, as in policy\.1\.agents"),
        ({"policy.3.agents": 0.5}, "has no key 'policy.3.agents'"),
        ({"policy.0.agents": 0.5}, "has no key 'policy.0.agents'"),
        ({"seed.low": 1}, "has no key 'seed.low'"),
        ({"policy.1.step": "1,other=2"}, "must be a number or a word"),
        ({"policy.1.step": [1]}, "must be a number or a word"),
        ({"policy.1.a=b": 1}, "cannot be the name of an option"),
    ],
)
def test_changes_that_cannot_be_made(file, changes, message):
    with pytest.raises(wardrop.InputError, match=message):
        Scenario.read(file(WHOLE)).updated(changes)


def test_options_that_a_scenario_cannot_hold():
    base = Scenario.of("grid")
    assert base.with_options({"seed": np.int64(4), "policy": {3: "greedy"}}).data()["seed"] == 4
    with pytest.raises(wardrop.InputError, match="cannot hold the part <lambda>"):
        base.with_options({"model": lambda plan, snapshot: None}).toml()
    with pytest.raises(wardrop.InputError, match="Did you mean 'rounds'"):
        base.with_options({"round": 1})


def test_parts_keep_their_order_where_it_matters(file):
    model = [wardrop.Delay(1), wardrop.Refresh(3), wardrop.Delay(2)]
    stored = Scenario.of("grid").with_options({"model": model}).toml()
    assert Scenario.read(file(stored)).options()["model"] == model


def places(node, path=()):
    children = node.items() if isinstance(node, dict) else enumerate(node)
    for key, child in children:
        yield (*path, key)
        yield from places(child, (*path, key)) if isinstance(child, dict | list) else ()


DATA = tomllib.loads(WHOLE)
PLACES = list(places(DATA))
KEYS = sorted({key for place in PLACES for key in place if isinstance(key, str)})
OTHERS = ["", "\0", "*", "x", "1", "2", "grid", "greedy", "grow", "a.py", "a.py:f", "crash"]
WORDS = st.sampled_from(KEYS + OTHERS)
VALUES = st.recursive(
    WORDS | st.integers(-2, 4) | st.integers() | st.floats() | st.booleans() | st.dates(),
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(WORDS, inner, max_size=3),
    max_leaves=5,
)


@pytest.mark.filterwarnings("ignore:The starting flow")
@settings(max_examples=150)
@given(place=st.sampled_from(PLACES), value=VALUES)
def test_any_toml_gives_a_simulation_or_an_input_error(file, place, value):
    data = node = copy.deepcopy(DATA)
    for key in place[:-1]:
        node = node[key]
    node[place[-1]] = value
    with contextlib.suppress(wardrop.InputError):
        assert wardrop.Simulation(file(tomli_w.dumps(data))).snapshot.number == 0


@settings(max_examples=100)
@given(st.dictionaries(st.lists(WORDS, min_size=1, max_size=4).map(".".join), VALUES, max_size=3))
def test_any_change_gives_a_scenario_or_an_input_error(changes):
    with contextlib.suppress(wardrop.InputError):
        assert Scenario.parse(DATA).updated(changes).tables.version == 1
