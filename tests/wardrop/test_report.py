"""The page as a file, its layout and its curves. test_report_browser.py plays it."""

import subprocess
import sys
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import wardrop
from network.examples import example
from wardrop.display.replay.curves import Curve
from wardrop.display.replay.layout import Layout
from wardrop.display.replay.page import write_report


def command(*words):
    line = [sys.executable, "-m", "wardrop", *map(str, words)]
    return subprocess.run(line, capture_output=True, text=True, timeout=120, check=False)


def laid_out(pairs, positions=None):
    links = [(tail, head, "1") for tail, head in pairs]
    return Layout.of(wardrop.Instance.from_links(links, {pairs[0]: 1}, positions=positions))


def test_the_command_writes_the_same_page_as_the_run(tmp_path):
    result = wardrop.run("braess", rounds=5, out=tmp_path / "run")
    direct = result.report(tmp_path / "direct.html").read_bytes()
    page = (tmp_path / "run" / "report.html").resolve()
    assert command("report", tmp_path / "run").stdout == f"Replay: {page}\n"
    assert page.read_bytes() == direct
    assert command("report", tmp_path / "run", "--output", tmp_path / "other.html").returncode == 0
    assert (tmp_path / "other.html").read_bytes() == direct


@pytest.mark.slow
def test_the_command_names_what_is_missing(tmp_path):
    ended = command("report", tmp_path)
    assert (ended.returncode, "holds no result" in ended.stderr) == (2, True)
    ended = command("report", tmp_path, "--output", tmp_path / "no" / "page.html")
    assert (ended.returncode, "Cannot write the file" in ended.stderr) == (2, True)


def test_results_must_belong_together(tmp_path):
    results = [wardrop.run(name, rounds=1) for name in ("braess", "pigou")]
    with pytest.raises(wardrop.InputError, match="of the same instance"):
        write_report(results, tmp_path / "page.html")
    with pytest.raises(wardrop.InputError, match="one label for each"):
        write_report(results[:1], tmp_path / "page.html", labels=["a", "b"])
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("watch", [None, "*"])
@pytest.mark.slow
def test_sioux_falls_over_5000_rounds_stays_under_5_mb(tntp, tmp_path, watch):
    options = {"policy": "replication", "engine": "lockstep", "watch": watch}
    page = wardrop.run(tntp / "SiouxFalls", rounds=5000, **options).report(tmp_path / "page.html")
    assert page.stat().st_size < 5e6
    assert "of 5,000 rounds: the first" in page.read_text(encoding="utf-8")


def test_a_thinned_curve_keeps_its_ends_spikes_and_frames():
    values = np.linspace(2, 1, 100_001)
    values[[31_337, 77_777]] = 9, 0
    thin = Curve("", np.arange(100_001), values).thinned([54_321])
    assert {0, 1, 2, 31_337, 54_321, 77_777, 100_000} <= set(thin.rounds.tolist())
    assert len(thin.rounds) <= 1200
    assert np.array_equal(thin.values, values[thin.rounds])


def test_coordinates_are_kept_but_for_scale():
    assert Layout.of(example("braess")).nodes == pytest.approx([0.3j, 0.5 + 0.6j, 0.5, 1 + 0.3j])


def test_a_node_without_coordinates_goes_between_its_neighbours():
    nodes = laid_out([("a", "b"), ("b", "c")], {"a": (0, 0), "c": (8, 0)}).nodes
    assert nodes == pytest.approx([0, 0.5, 1])


def test_a_link_goes_round_a_node_in_its_way():
    layout = laid_out([("a", "c"), ("a", "b"), ("b", "c")], {"a": (0, 0), "b": (1, 0), "c": (2, 0)})
    assert (layout.control.imag != 0).tolist() == [True, False, False]


@pytest.mark.parametrize("size", [6, 40])
def test_a_grid_without_coordinates_comes_out_as_a_grid(size):
    network = example(f"grid:size={size},agents=1").network
    pairs = list(zip(network.tail.tolist(), network.head.tolist(), strict=True))
    links = [(tail, head, "1") for tail, head in pairs]
    instance = wardrop.Instance.from_links(links, {pairs[0]: 1})
    true = network.positions[list(instance.network.nodes)] @ [1, 1j]
    drawn = Layout.of(instance).nodes
    distances = [abs(points[:, None] - points[::7]).ravel() for points in (true, drawn)]
    assert np.corrcoef(distances)[0, 1] > 0.99


@given(
    more=st.lists(st.tuples(st.integers(0, 7), st.integers(0, 7)), max_size=20),
    places=st.dictionaries(st.integers(0, 7), st.tuples(st.integers(0, 2), st.integers(0, 1))),
)
def test_nodes_and_links_stay_apart(more, places):
    pairs = [(0, 1), *more]
    layout = laid_out(pairs, places)
    assert all(abs(a - b) > 1e-3 for a, b in combinations(layout.nodes, 2))
    assert max(layout.nodes.real.max(), layout.nodes.imag.max()) == pytest.approx(1)
    for a, b in combinations(range(len(pairs)), 2):
        if set(pairs[a]) == set(pairs[b]) and len(set(pairs[a])) == 2:
            lanes = layout.two_way[a] and pairs[a] != pairs[b]
            assert lanes or abs(layout.control[a] - layout.control[b]) > 1e-4


def steep(x):
    return 1 + 3 * x


def hasty(plan, snapshot):
    plan.close_when(lambda arrivals: arrivals.start)


@pytest.mark.parametrize(
    ("model", "name"),
    [
        ([], "the paper's synchronous rounds."),
        ([wardrop.Delay(1)], "synchronous rounds, with delay (rounds=1)."),
        (
            [wardrop.ThinkTime(1), wardrop.Quorum(2)],
            "a quorum (size=2), with think-time (seconds=1).",
        ),
        (
            [wardrop.ThinkTime(seconds, at=at) for at, seconds in enumerate((2, 0.5, 10, 3))],
            "synchronous rounds, with think-time (seconds=0.5 to 10).",
        ),
        (["script:moves=0 2 lose"], "synchronous rounds, with script (moves=0 2 lose)."),
        (
            [wardrop.Delay(1, agents=[0]), wardrop.Delay(3, random=True, at=1)],
            "synchronous rounds, with delay (rounds=1 or 3, random=False or True).",
        ),
        (
            [wardrop.LatencyChange(1, 0, steep), wardrop.Crash(1, detected=True, agents=[0])],
            "synchronous rounds, with latency-change (at=1, link=0, latency=steep), crash (at=1).",
        ),
        (
            [wardrop.Deadline(1), wardrop.BoundedStaleness(1)],
            "a deadline (seconds=1) and bounded staleness (steps=1).",
        ),
        (
            [wardrop.Quorum(1, until=1)],
            "a quorum (size=1) in some rounds. A round closes when enough agents have posted. "
            "The other rounds wait for all.",
        ),
        ([hasty], "a custom barrier rule, with hasty."),
    ],
)
def test_the_summary_names_the_round_model(model, name):
    summary = wardrop.run("braess:agents=2", model=model, rounds=2).summary()
    assert f" Round model: {name} " in summary.replace("\n", " ")


def test_a_long_script_is_cut_short_in_the_name_of_the_round_model():
    summary = wardrop.run("pigou", model=wardrop.Script([0, "lose"] * 500), rounds=2).summary()
    assert f"script (moves={'0 lose ' * 7}0 …)." in summary.replace("\n", " ")


def test_the_first_scene_swings_and_settles_and_can_be_stored(tmp_path):
    bridge = []
    watch = [lambda round: bridge.append(round.after.flow[0])]
    result = wardrop.run("first-scene", out=tmp_path / "run", observers=watch)
    assert [flow > 30 for flow in bridge[:12]] == [False, True] * 6  # 10 + 30 = 25 + 30 / 2
    assert result.converged
    assert bridge[-1] == pytest.approx(30, abs=1e-6)
    assert wardrop.read("first-scene").names == result.instance.names
    result.save(tmp_path / "saved")
    for folder in ("run", "saved"):
        assert wardrop.run(tmp_path / folder / "scenario.toml").flow[0] == bridge[-1]


def test_a_layout_counts_the_places_that_it_invents():
    pairs = [(0, 1), (1, 2)]
    places = [{0: (0, 0), 1: (1, 0), 2: (1, 1)}, {0: (0, 0), 1: (1, 0)}, {0: (0, 0)}, None]
    assert [laid_out(pairs, given).invented for given in places] == [0, 1, 3, 3]
