"""The page in a real headless Chromium."""

import math
import os
import shutil

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

import wardrop
from wardrop.replay import recorder, style

FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
]
HALF = "best-response:damping=0.5"
WRITTEN = """async () => {
  const pen = document.getElementById("network").getContext("2d"), lines = new Map();
  pen.fillText = (text, x, y) => {
    const { actualBoundingBoxLeft: left, actualBoundingBoxRight: right } = pen.measureText(text);
    if (/^(flow|latency) /.test(text)) lines.set(`${x} ${y}`, [x - left, x + right, y]);
  };
  document.getElementById("forward").click();
  await new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)));
  return [...lines.values()];
}"""
ROADS = wardrop.Instance.from_links(
    [("s", "t", "1 + x"), ("s", "t", "2 + x")],
    [wardrop.Commodity("s", "t", 2, "Ann"), wardrop.Commodity("s", "t", 1, "Bob")],
)


# Playwright keeps an event loop running in this thread, which other modules' tests must not meet.
@pytest.fixture(scope="module")
def browser():
    found = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "chrome"))), None)
    if not found:
        give_up = pytest.fail if os.environ.get("CI") else pytest.skip
        give_up("Put Chromium on the PATH to test the replay: apt-get install chromium.")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=found, args=FLAGS)


@pytest.fixture(scope="module")
def tab(browser):
    return browser.new_page(viewport={"width": 1366, "height": 768}, reduced_motion="reduce")


@pytest.fixture
def replay(tab, tmp_path):
    """Opens the page of a result. It may raise no error, and load nothing but itself."""
    trouble, file = [], tmp_path / "page.html"
    listeners = {
        "pageerror": lambda error: trouble.append(error.stack),
        "console": lambda message: message.type != "error" or trouble.append(message.text),
        "request": lambda request: request.url == file.as_uri() or trouble.append(request.url),
    }
    for event, listener in listeners.items():
        tab.on(event, listener)

    def opened(result):
        tab.goto(result.report(file).as_uri())
        return tab

    yield opened
    for event, listener in listeners.items():
        tab.remove_listener(event, listener)
    assert not trouble


def press(page, *keys):
    for key in keys:
        page.keyboard.press(key)


def table(page):
    return [row.split("\t") for row in page.locator("#edges tr").all_inner_texts()]


def pixels(page, canvas, colour):
    """How many pixels have this colour, or very nearly."""
    count = """(canvas, colour) => {
        const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
        const near = (k) => colour.every((value, c) => Math.abs(data[k + c] - value) < 8);
        return data.filter((_, k) => k % 4 === 0 && near(k)).length;
    }"""
    return page.locator(canvas).evaluate(count, [*bytes.fromhex(colour[1:]), 255])


def test_buttons_keys_slider_and_curves_all_move_the_round(replay):
    page = replay(wardrop.run(ROADS, policy=HALF, rounds=10))
    round = expect(page.locator("#round"))
    round.to_have_text("Round 0 of 10")
    press(page, "ArrowLeft", "ArrowRight", "ArrowRight", "PageDown", "ArrowLeft")
    round.to_have_text("Round 2 of 10")
    page.click("#forward")
    round.to_have_text("Round 3 of 10")
    page.click("#back")
    round.to_have_text("Round 2 of 10")
    page.fill("#slider", "7")
    press(page, "ArrowRight")
    round.to_have_text("Round 8 of 10")
    page.click("#curves", position={"x": 5, "y": 30})
    round.to_have_text("Round 0 of 10")
    press(page, "End")
    round.to_have_text("After 10 rounds")

    page.select_option("#speed", "1")
    press(page, "Space")
    assert page.inner_text("#play") == "Pause"
    assert page.inner_text("#round").startswith("Round")  # It has gone back to the start.
    press(page, "Space")
    assert page.inner_text("#play") == "Play"
    page.select_option("#speed", "15")
    page.click("#play")
    round.to_have_text("After 10 rounds")
    assert page.inner_text("#play") == "Play"


def test_the_one_round_delay_can_be_read_off(replay):
    page = replay(wardrop.run(ROADS, policy=HALF, rounds=3))
    assert table(page) == [
        ["s→t#0", "1.5", "2.5", "1", "2.5", "1.5", "+0.5", "2.25", "3.25"],
        ["s→t#1", "1.5", "3.5", "1", "3.5", "0.5", "−0.5", "0.75", "2.75"],
    ]
    assert page.inner_text("#story").endswith("it first shows in snapshot 1.")
    press(page, "ArrowDown", "ArrowRight")
    assert table(page)[0][:6] == ["s→t#0", "2.25", "3.25", "0.75", "3.25", "0.375"]
    assert page.locator(".stale").count() == 0


def test_stale_latencies_stand_out(replay):
    page = replay(wardrop.run(ROADS, policy=HALF, rounds=3, model=wardrop.Delay(1)))
    press(page, "ArrowRight")
    assert page.locator("td.stale").all_inner_texts() == ["2.5", "3.5"]
    assert page.inner_text("#story").startswith("It read snapshot 0, which is 1 round older")


def test_width_is_flow_and_colour_is_latency(replay):
    links = [("s", "t", "0"), ("s", "t", "1")]
    page = replay(wardrop.run(wardrop.Instance.from_links(links, {("s", "t"): 1}), policy=HALF))
    fast, slow = style.LATENCY[0], style.LATENCY[-1]
    assert pixels(page, "#network", fast) == pytest.approx(pixels(page, "#network", slow), rel=0.1)
    press(page, "ArrowRight")  # Now the flows are 3/4 and 1/4.
    assert 2.3 < pixels(page, "#network", fast) / pixels(page, "#network", slow) < 3.3


def test_the_timeline_tells_of_all_that_goes_wrong(replay):
    model = [
        wardrop.ThinkTime(1),
        wardrop.ThinkTime(2, agents="agent0"),
        wardrop.Deadline(2),
        wardrop.Crash(2, 4, agents="agent1"),
        wardrop.LostPosts(1, agents="agent2"),
    ]
    swaps = [wardrop.Swap(5, "replication", "agent3")]
    page = replay(wardrop.run("parallel:agents=4", policy=HALF, rounds=8, model=model, swaps=swaps))
    press(page, "p")
    assert page.inner_text("#turnout") == "4 read, 2 landed, 1 lost, 1 late · from 0 s, for 2 s"
    for colour in (*style.ACTIVITY.values(), style.SERIES[1]):
        assert pixels(page, "#timeline", colour) > 10
    for agent, words in {
        "agent0": "The round closed without it",
        "agent1": "thought for 1 s and waited at the barrier for 1 s",
        "agent2": "Its post was lost",
    }.items():
        page.select_option("#agent", label=agent)
        assert words in page.inner_text("#story")
    page.get_by_title("Round 2: 1 agent crashes").click()
    assert page.inner_text("#story").startswith("It is down")
    page.get_by_title("Round 5: 1 agent swaps to replication").click()
    assert page.inner_text("#agent-facts").startswith("replication")
    curves = [text.split()[0] for text in page.locator("#curves-legend > span").all_inner_texts()]
    assert curves == ["all", HALF, "replication"]


def test_a_comparison_overlays_its_curves_and_replays_each_run(replay):
    page = replay(wardrop.compare(ROADS, {"all": "best-response", "half": HALF}, seeds=1, rounds=6))
    page.select_option("#measure", "average_latency")
    press(page, "ArrowRight")
    legend = [text.strip() for text in page.locator("#curves-legend > span").all_inner_texts()]
    assert legend == ["all 4", "half 3.125"]
    assert all(pixels(page, "#curves", colour) > 50 for colour in style.SERIES[:2])
    assert table(page)[0][1] == "3"
    page.select_option("#run", label="half")
    assert table(page)[0][1] == "2.25"
    press(page, "r")
    assert table(page)[0][1] == "3"


def test_names_stay_text(replay):
    name = "</script><b>$data<!--<script>\u2028&amp;"
    links = [(name, "t", "x"), (name, "t", "1")]
    instance = wardrop.Instance.from_links(links, [(name, "t", 1, name)], name=name)
    page = replay(wardrop.compare(instance, {name: HALF, "other": HALF}, seeds=1, rounds=2))
    for place in ("#name", "#agent", "#run", "#facts", "#curves-legend", "#edges"):
        assert name in page.text_content(place)
    assert page.locator("script").count() == 2
    assert page.locator("b", has_text="$data").count() == 0


@pytest.mark.parametrize(("width", "height"), [(1920, 1080), (1366, 768), (1024, 768)])
def test_it_all_fits_on_one_screen(replay, width, height):
    page = replay(wardrop.run("grid", policy=HALF, rounds=3))
    page.set_viewport_size({"width": width, "height": height})
    size = page.evaluate("[document.body.scrollWidth, document.documentElement.scrollHeight]")
    small = page.locator("#network").bounding_box()
    press(page, "1")
    large = page.locator("#network").bounding_box()
    page.set_viewport_size({"width": 1366, "height": 768})
    assert size == [width, height]
    assert height / 3 < small["height"] < large["height"] / 1.3


def broken(view):
    return view.flow * (math.nan if view.round == 1 else 1)


ODD = {
    "no rounds": lambda: wardrop.run("braess", rounds=0),
    "no latency": lambda: wardrop.run(
        wardrop.Instance.from_links([(1, 2, "0"), (2, 2, "0")], {(1, 2): 1}), rounds=2
    ),
    "huge units": lambda: wardrop.run("parallel:demand=1e100", policy=HALF, rounds=2),
    "frozen": lambda: wardrop.run("braess", policy=broken, on_error="freeze", rounds=3),
    "measured seldom": lambda: wardrop.run("pigou", optimum=True, rounds=3, measure_every=2),
    "watched late": lambda: wardrop.run(
        "parallel:agents=99", rounds=3, model=wardrop.Crash(2, agents=[98])
    ),
}


@pytest.mark.parametrize("case", ODD)
def test_odd_runs_play_to_their_end(replay, case):
    result = ODD[case]()
    page = replay(result)
    page.select_option("#agent", index=0)
    for _ in range(result.rounds + 1):
        assert not {"NaN", "undefined", "Infinity"} & set(page.inner_text("body").split())
        press(page, "ArrowRight")
    assert page.inner_text("#story").startswith("The run is over")


def test_an_instance_too_large_to_record_still_shows_its_end(replay, monkeypatch):
    monkeypatch.setattr(recorder, "MOST_BYTES", 1)
    page = replay(wardrop.run(ROADS, policy=HALF, rounds=1))
    assert page.inner_text("#notes").startswith("The instance is too large to replay")
    assert table(page)[0][:4] == ["s→t#0", "2.25", "3.25", "1.5"]


def test_chicago_plays(tntp, replay):
    options = {"paths": "grow", "policy": "accelerated", "engine": "lockstep"}
    result = wardrop.run(tntp / "Chicago-Sketch", rounds=3, **options)
    page = replay(result)
    assert page.inner_text("#notes") == "Following 12 of 93,135 agents."
    page.click("#play")
    expect(page.locator("#round")).to_have_text("After 3 rounds", timeout=30_000)
    shown = {row[0].replace("→", "->"): float(row[1].replace(",", "")) for row in table(page)}
    links = [result.instance.network.link(name) for name in shown]
    np.testing.assert_allclose(list(shown.values()), result.flow[links], rtol=1e-3)


def test_labels_neither_overlap_nor_leave_the_picture(replay, town):
    for instance in (town, "braess", "parallel"):
        page = replay(wardrop.run(instance, rounds=2))
        boxes = page.evaluate(WRITTEN)
        size = page.locator("#network").bounding_box()
        assert len(boxes) == 2 * len(wardrop.Simulation(instance).snapshot.flow)
        for k, (left, right, y) in enumerate(boxes):
            assert 0 <= left < right <= size["width"]
            assert 6 <= y <= size["height"] - 6
            assert all(b < left or right < a or abs(y - v) > 12 for a, b, v in boxes[:k])
