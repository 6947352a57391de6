"""Whatever `run` takes means the same everywhere else."""

import functools
import sys
import tempfile
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import wardrop
from tests.slow import slow
from tests.wardrop.test_sweep_workers import dask_cluster
from wardrop import CloseLink, Crash, Delay, LatencyChange, Noise, Refresh, Swap, ThinkTime
from wardrop.experiments.runner.worker import local_workers

NAMES = {
    "integers": lambda row, column: 3 * row + column,
    "tuples": lambda row, column: (row, column),
    "nested tuples": lambda row, column: (("r", row), column),
    "text": lambda row, column: f"n{row}{column}",
    "other objects": lambda row, column: frozenset([f"{row}{column}"]),
}
SHARED = """
from pathlib import Path

with Path(__file__).with_name("loads.txt").open("a") as log:
    log.write("x")
calls = []

def idle(view):
    calls.append(1)
    return view.flow

def count(snapshot):
    return len(calls)

def switch(plan, snapshot):
    if plan.round == 1:
        plan.swap(f"{__file__}:lazy")

def lazy(view):
    calls.append(1)
"""


@functools.cache
def town(naming):
    """Four agents on a 2 × 3 grid, whose links all differ."""
    node, graph = NAMES[naming], nx.grid_2d_graph(2, 3).to_directed()
    links = [(node(*a), node(*b), f"{1 + k / 7} + x") for k, (a, b) in enumerate(graph.edges)]
    trips = [((0, 0), (1, 2)), ((0, 0), (0, 2)), ((1, 2), (0, 0)), ((1, 0), (0, 2))]
    return wardrop.Instance.from_links(links, {(node(*a), node(*b)): 2 for a, b in trips})


def is_first(commodity):
    return str(commodity.source) < str(commodity.sink)


def is_an_object(choice):
    """Whether a choice has a function in it, or a node that is neither text, number nor tuple."""
    if isinstance(choice, list | tuple):
        return any(isinstance(item, frozenset) or is_an_object(item) for item in choice)
    return callable(choice)


@st.composite
def runs(draw):
    """An instance, options, and whether a scenario must be able to hold them."""
    naming = draw(st.sampled_from(list(NAMES)))
    instance, node, chosen = town(naming), NAMES[naming], []
    names, ends, other = instance.names, (node(0, 0), node(0, 1)), (node(1, 1), node(1, 2))
    name = instance.network.link_names[instance.network.link(ends)]
    mask = np.array([True, False, False, True])
    agents = [
        0.5,
        names[1],
        f"{node(0, 0)}->*",
        [0, 2],
        (1, names[3]),
        {0, 3},
        {names[0], names[2]},
    ]
    agents += [frozenset([1]), range(2), np.array([1, 2]), [np.int64(2)], mask, is_first]
    link = [ends, (*ends, 0), name, 1, np.int64(1)]
    links = [*link, [ends], [ends, other], [0, 1], [name, other], f"{node(0, 0)}->*"]

    def one_of(choices):
        chosen.append(choice := draw(st.sampled_from(choices)))
        return choice

    parts = [
        lambda: Delay(3, links=one_of(links)),
        lambda: Refresh(2, links=one_of(links), agents=one_of(agents)),
        lambda: CloseLink(2, one_of(link), until=4),
        lambda: LatencyChange(1, one_of(link), "9 + x"),
        lambda: Noise(0.3, agents=one_of(agents)),
        lambda: Crash(1, 3, agents=one_of(agents)),
        lambda: ThinkTime(1, "exponential", agents=one_of(agents)),
    ]
    options = {
        "model": [make() for make in draw(st.lists(st.sampled_from(parts), max_size=3))],
        "interventions": [
            (1, make()) for make in draw(st.lists(st.sampled_from(parts[:2]), max_size=1))
        ],
        "policy": [("greedy:step=4", one_of([*agents, mask & False])), "hedge"],
        "swaps": [Swap(2, "mincost", one_of(agents))] if draw(st.booleans()) else [],
        "series": draw(st.sampled_from([(), "flow"])),
        "shuffle": draw(st.sampled_from([None, 1])),
        "seed": draw(st.integers(0, 3)),
        "rounds": 6,
        "paths": "grow",  # So that agents find a way round a closed link.
    }
    has_objects = any(map(is_an_object, chosen))
    return instance, options, not has_objects


@pytest.fixture(scope="module")
def thread():
    """To an executor, a run travels as a pickle, just as it does to a worker or to Dask."""
    with ThreadPoolExecutor(1) as executor:
        yield executor


@pytest.fixture(scope="module", params=["process", slow("Dask")])
def elsewhere(request, tmp_path_factory):
    """One worker in another process, which all examples share, for it is slow to start."""
    if request.param == "process":
        with local_workers(1) as (worker,):
            yield worker
    elif sys.platform == "win32":
        pytest.skip("The cluster of these tests is made for POSIX.")
    else:
        with dask_cluster(tmp_path_factory.mktemp("dask"), 1) as (client, _):
            yield client


def figures(run):
    row = run if isinstance(run, dict) else run.to_dict()
    return [row[name] for name in ("potential", "mean_flows", "time", "posts")]


def first_row(table):
    return table.iloc[0].to_dict()


@settings(max_examples=40)
@given(runs())
def test_every_way_to_play_a_run_gives_the_result_of_run(thread, case):
    instance, options, can_be_stored = case
    result = wardrop.run(instance, **options)
    expected, shared = figures(result), {k: v for k, v in options.items() if k != "policy"}
    row = first_row(wardrop.sweep(instance, {}, executor=thread, **options))
    assert figures(row) == expected
    if options["series"]:
        assert np.array_equal(row["flow"], result.series["flow"])

    # Dotted keys make the sweep take these options apart, and put them together again.
    grid = {key: [value] for key, value in options.items()}
    grid |= {"policy.2.decay": [0], "model.lost-posts.probability": [0]}
    assert figures(first_row(wardrop.sweep(instance, grid, executor=thread))) == expected

    for executor in (None, thread):
        race = wardrop.compare(instance, [options["policy"]], seeds=1, executor=executor, **shared)
        assert figures(race.runs[0]) == expected

    with tempfile.TemporaryDirectory() as folder:
        out, saved = Path(folder, "out"), Path(folder, "saved")
        if can_be_stored:
            wardrop.run(instance, out=out, **options | {"rounds": 3})
            assert figures(wardrop.resume(out, rounds=6)) == expected
            result.save(saved)
            assert figures(wardrop.run(saved / "scenario.toml")) == expected
        else:
            with pytest.raises(wardrop.InputError, match=r"cannot hold .*(is_first|frozenset)"):
                wardrop.run(instance, out=out, **options)
            assert not out.exists()


@settings(max_examples=15)
@given(runs())
def test_another_process_gives_the_result_of_run(elsewhere, case):
    instance, options, _ = case
    expected = figures(wardrop.run(instance, **options))
    table = wardrop.sweep(instance, {}, executor=elsewhere, **options)
    assert figures(first_row(table)) == expected
    shared = {key: value for key, value in options.items() if key != "policy"}
    race = wardrop.compare(instance, [options["policy"]], seeds=1, executor=elsewhere, **shared)
    assert figures(race.runs[0]) == expected


@settings(max_examples=15)
@given(runs())
def test_a_search_starts_from_the_run_of_run(case):
    instance, options, _ = case
    expected = wardrop.run(instance, **options).history["potential"][1:].tolist()

    def only_six_rounds(round):
        return round.after.potential == expected[round.number] and round.number < 5

    with pytest.raises(wardrop.InputError, match=r"No adversary is needed.* in round 5\."):
        wardrop.explore(instance, max_delay=1, property=only_six_rounds, **options | {"rounds": 8})


@settings(max_examples=8)
@given(runs())
def test_switching_plays_the_runs_of_run(thread, case):
    instance, options, _ = case
    options = {key: value for key, value in options.items() if key not in ("policy", "swaps")}
    alone = [
        wardrop.run(instance, policy=p, **options).mean_latency.mean() for p in ("hedge", "greedy")
    ]
    for executor in (None, thread):
        none, everyone = wardrop.switching(
            instance, "greedy", "hedge", steps=1, seeds=1, executor=executor, **options
        ).runs
        assert [none["second_latency"], everyone["first_latency"]] == pytest.approx(alone)


@pytest.mark.parametrize(
    "part",
    [
        CloseLink(2, ((0, 0), (0, 1))),
        LatencyChange(2, ((0, 0), (0, 1), 0), "9 + x"),
        Delay(3, links=((0, 0), (0, 1))),
    ],
)
def test_a_link_between_tuples_survives_a_scenario(part, tmp_path):
    options = {"policy": "hedge", "paths": "grow", "rounds": 6}
    expected = wardrop.run(town("tuples"), model=part, **options).potential
    assert expected != wardrop.run(town("tuples"), **options).potential
    assert wardrop.run(town("tuples"), model=part, out=tmp_path, **options).potential == expected
    assert wardrop.run(tmp_path / "scenario.toml").potential == expected


def test_the_ends_of_a_link_are_not_two_links(thread):
    def swept(links):
        options = {"model": Delay(3, links=links), "policy": "hedge", "rounds": 8}
        table = wardrop.sweep(town("integers"), {}, executor=thread, **options)
        return table["potential"][0]

    assert swept((0, 1)) == swept("0->1") != swept([0, 1])


def test_the_ends_of_a_link_are_one_link_in_a_grid_and_in_a_named_part(thread, tmp_path):
    instance, options = town("integers"), {"policy": "hedge", "rounds": 8}
    one, two = (
        wardrop.run(instance, model=Delay(3, links=links), **options).potential
        for links in ((0, 1), [0, 1])
    )
    grid = {"model.delay.links": [(0, 1), [0, 1], instance.network.link_names[:2]]}
    table = wardrop.sweep(instance, grid, model=Delay(3), executor=thread, **options)
    assert table["potential"].tolist() == [one, two, two]
    named = wardrop.NamedPart("delay", {"rounds": 3, "links": (0, 1)})
    assert wardrop.run(instance, model=named, out=tmp_path, **options).potential == one != two


@pytest.mark.parametrize("key", ["instance", "paths", "rounds"])
def test_an_object_in_a_grid_where_none_fits_is_refused_by_its_own_name(key):
    with pytest.raises(wardrop.InputError, match=f"{key} must be .*not <Instance 'pigou'"):
        wardrop.sweep("braess", {key: [wardrop.read("pigou")]})


def test_a_sweep_refuses_an_unknown_option_that_is_none():
    with pytest.raises(wardrop.InputError, match="no option 'ronds'"):
        wardrop.sweep("pigou", {}, ronds=None)


@pytest.mark.slow
def test_the_workers_of_a_search_play_the_same_run():
    """Links 0 and 1 are detours that nobody takes, so only a delay on 0->1 can do harm."""
    links = [(2, 3, 1), (3, 2, 1), (0, 1, "1 + x"), (0, 4, "1.1 + x"), (4, 1, 0)]
    instance = wardrop.Instance.from_links(links, {(0, 1): 1})
    options = {"policy": "replication:rate=1.2", "max_delay": 2, "rounds": 200, "budget": 1500}
    alone, shared, mistaken = (
        wardrop.explore(instance, model=Delay(1, links=links), workers=workers, **options).to_dict()
        for links, workers in (((0, 1), 1), ((0, 1), 2), ([0, 1], 1))
    )
    assert alone == shared != mistaken


def test_an_object_in_two_options_is_still_one_object(thread):
    class Counter:
        calls = 0

        def policy(self, view):
            self.calls += 1

        def measure(self, snapshot):
            return self.calls

    counter = Counter()
    options = {"measures": [counter.measure], "rounds": 3}
    race = wardrop.compare("pigou", [counter.policy], seeds=2, **options)
    table = wardrop.sweep("pigou", {}, seeds=2, policy=counter.policy, executor=thread, **options)
    assert race.table()["measure"].tolist() == table["measure"].tolist() == [3, 3]


def test_a_file_is_run_once_for_each_run(tmp_path, thread):
    (file := tmp_path / "mine.py").write_text(SHARED)
    options = {"measures": f"{file}:count", "model": f"{file}:switch", "rounds": 3}
    for loads in ("x", "xx"):
        result = wardrop.run("pigou", policy=f"{file}:idle", **options)
        assert result.history["count"].tolist() == [0, 1, 2, 3]
        assert (tmp_path / "loads.txt").read_text() == loads
    table = wardrop.sweep("pigou", {}, seeds=2, policy=f"{file}:idle", executor=thread, **options)
    assert table["count"].tolist() == [3, 3]


def test_a_file_that_has_changed_is_run_again(tmp_path):
    (file := tmp_path / "mine.py").write_text("def old(view): pass")
    simulation = wardrop.Simulation("pigou", policy=f"{file}:old")
    file.write_text("def new(view): return view.flow")
    simulation.swap(f"{file}:new")
    assert simulation.step().policies == ("mine.py:new",)


def test_a_sweep_calls_observers_here_unless_workers_are_asked_for(thread):
    seen = []
    options = {"observers": [lambda round: seen.append(round.number)], "rounds": 2}
    wardrop.sweep("pigou", {"delay": [0, 1]}, **options)
    assert seen == [0, 1, 0, 1]
    with pytest.warns(UserWarning, match="own copy of the observers"):
        wardrop.sweep("pigou", {}, executor=thread, **options)


async def awaiting(_):
    return True


def yielding(_):
    yield


@pytest.mark.parametrize(
    "options",
    [
        {"observers": [awaiting]},
        {"observers": [yielding]},
        {"observers": [lambda round: awaiting(round)]},
        {"model": Noise(0.1, agents=awaiting)},
    ],
)
def test_a_function_whose_body_would_never_run_is_refused(options):
    with pytest.raises(wardrop.InputError, match="must be a plain function"):
        wardrop.run("pigou", rounds=1, **options)


@pytest.mark.parametrize(
    ("options", "advice"),
    [({"delay": 2}, r"model=\[Delay\(2\)\]"), ({"think_time": "1"}, r"model=\[ThinkTime\(\.\.\.")],
)
def test_a_part_that_is_given_as_an_option_is_explained(options, advice):
    with pytest.raises(wardrop.InputError, match=advice):
        wardrop.run(**options)


def test_a_run_that_can_take_no_checkpoint_says_so(tmp_path):
    file = tmp_path / "sleepy.py"
    file.write_text("import asyncio\nasync def p(view): await asyncio.sleep(1 + view.agent / 3)")
    options = {"policy": f"{file}:p", "rounds": 3}
    with pytest.warns(UserWarning, match="no checkpoint after round 0"):
        wardrop.run(
            "parallel:agents=2", model=wardrop.Asynchronous(), out=tmp_path / "a", **options
        )
    with warnings.catch_warnings(action="error"):
        wardrop.run("parallel:agents=2", out=tmp_path / "b", **options)
