import base64
import io
import re
import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.figure import Figure

import wardrop

HALF = "best-response:damping=0.5"
PLOTS = ("plot_convergence", "plot_network", "plot_timeline")


@pytest.fixture
def ax():
    return Figure().add_subplot()


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def area(path):
    x, y = path.vertices.T
    return abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2


def test_a_run_does_not_import_matplotlib():
    code = "import sys, wardrop; wardrop.run('pigou', rounds=0); print('matplotlib' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"


@pytest.mark.parametrize("plot", PLOTS)
def test_a_figure_goes_on_the_given_ax_or_on_a_new_one(ax, plot):
    draw = getattr(wardrop.run("braess", rounds=0), plot)
    plt.switch_backend("agg")
    before = plt.get_fignums()
    assert draw(ax) is ax
    assert plt.get_fignums() == before
    new = draw().figure
    new.savefig(io.BytesIO())
    assert plt.get_fignums() == [*before, new.number]
    plt.close(new)
    with pytest.raises(wardrop.InputError, match="ax must be one Matplotlib Axes, not a Figure"):
        draw(ax.figure)


def test_convergence_shows_the_gap_that_agents_can_close(ax):
    fixed, growing = (wardrop.run(policy=HALF, rounds=9, paths=p) for p in ("fixed", "grow"))
    growing.plot_convergence(fixed.plot_convergence(ax))
    first, second = ax.lines
    assert np.array_equal(first.get_ydata(), fixed.history["dag_gap"])
    assert np.array_equal(second.get_ydata(), growing.history["gap"])
    assert (ax.get_ylabel(), legend(ax)) == ("DAG gap", [HALF, f"{HALF} (gap)"])
    assert first.get_color() != second.get_color()
    assert first.get_linestyle() != second.get_linestyle()


def test_each_policy_has_a_curve_for_as_long_as_it_is_in_use(ax):
    swaps = [wardrop.Swap(2, "replication")]
    wardrop.run("pigou", policy=HALF, rounds=4, swaps=swaps).plot_convergence(ax)
    whole, old, new = (line.get_ydata() for line in ax.lines[:3])
    assert legend(ax) == ["all agents", HALF, "replication"]
    np.testing.assert_allclose(old, [*whole[:3], np.nan, np.nan])
    np.testing.assert_allclose(new, [np.nan] * 3 + [*whole[3:]])


def test_width_is_flow_and_colour_is_latency(ax):
    wardrop.run("pigou", policy=HALF, rounds=1).plot_network(ax)
    (bands,) = ax.collections
    assert bands.get_array().tolist() == [1, 0.75]
    wide_road, narrow_road = map(area, bands.get_paths())
    assert 2.2 < narrow_road / wide_road < 3
    assert "flow 0.25\nlatency 1" in [text.get_text() for text in ax.texts]


def test_two_way_links_keep_to_the_right(ax):
    links, places = [("w", "e", "x"), ("e", "w", "x")], {"w": (0, 0), "e": (1, 0)}
    street = wardrop.Instance.from_links(links, {("w", "e"): 1, ("e", "w"): 2}, positions=places)
    east, west = wardrop.run(street, rounds=0).plot_network(ax).collections[0].get_paths()
    assert east.vertices[:, 1].max() < 0 < west.vertices[:, 1].min()


def test_the_timeline_is_in_simulated_time(ax):
    model = [
        wardrop.ThinkTime(1),
        wardrop.ThinkTime(2, agents="agent0"),
        wardrop.Deadline(2),
        wardrop.Crash(1, agents="agent1"),
        wardrop.LostPosts(1, agents="agent1"),
    ]
    wardrop.run("parallel:agents=2", policy=HALF, rounds=2, model=model).plot_timeline(ax)
    bars = {
        bars.get_label(): [(round(b.get_center()[1]), b.get_x(), b.get_width()) for b in bars]
        for bars in ax.containers
    }
    assert bars == {
        "thinking": [(0, 0, 2), (1, 0, 1), (0, 2, 1)],
        "waiting at the barrier": [(1, 1, 1), (0, 3, 0)],
        "down": [(1, 2, 1)],
    }
    marks = {line.get_label(): line.get_xydata().tolist() for line in ax.lines}
    assert (marks["lost"], marks["late"], marks["crash"]) == ([[1, 1]], [[2, 0]], [[2, 1]])


@pytest.mark.parametrize("plot", PLOTS)
def test_names_stay_text(ax, plot):
    name = r"_$\bad{$<b>"

    def policy(view):
        return None

    policy.__name__ = name
    instance = wardrop.Instance.from_links([(name, "t", "x")], [(name, "t", 1, name)], name=name)
    getattr(wardrop.run(instance, policy=policy, rounds=1), plot)(ax)
    svg = io.StringIO()
    with plt.rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(svg, format="svg")
    assert svg.getvalue().count(r"_$\bad{$&lt;b&gt;") == 2


def test_a_result_shows_itself_in_a_notebook():
    instance = wardrop.Instance.from_links([("s", "t", "x")], {("s", "t"): 1}, name="</pre><b>")
    before = plt.get_fignums()
    view = wardrop.run(instance, rounds=2)._repr_html_()
    assert "&lt;/pre&gt;&lt;b&gt;: 1 agent on 1 link" in view
    png = base64.b64decode(re.search(r'base64,([^"]+)"', view)[1])
    assert plt.imread(io.BytesIO(png)).std() > 0.05
    assert plt.get_fignums() == before


def test_labels_on_a_small_network_do_not_overlap(town):
    ax = wardrop.run(town, rounds=0).plot_network()
    ax.figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in ax.texts]
    plt.close(ax.figure)
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * 10
