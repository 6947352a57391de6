"""The page in a real headless Chromium."""

import math
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

import wardrop
from wardrop.display.replay import recorder, style
from wardrop.display.replay.live import Feed
from wardrop.display.replay.page import page as empty_page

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
CUT = """() => [...document.querySelectorAll("h1, h2, th, figcaption *, p, .bar, #phases *")]
  .filter((e) => e.scrollWidth > e.clientWidth + 1 && e.clientWidth).map((e) => e.textContent)"""
DRAWN = """async (canvas) => {
  const pen = canvas.getContext("2d"), texts = new Map();
  pen.fillText = (text, x, y) => texts.set(`${x} ${y}`, [text, x, y]);
  await new Promise((done) => requestAnimationFrame(done));
  texts.clear();
  document.getElementById("log-rounds").dispatchEvent(new Event("change"));
  delete pen.fillText;
  return [...texts.values()];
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
def blank(tab):
    """The same tab, for a new one takes seconds to open."""
    tab.goto("about:blank")
    return tab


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
    cells = "body => [...body.rows].map(row => [...row.cells].map(cell => cell.textContent))"
    return page.locator("#edges").evaluate(cells)


def pixels(page, canvas, colour):
    """How many pixels have this colour, or very nearly."""
    count = """(canvas, colour) => {
        const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
        const near = (k) => colour.every((value, c) => Math.abs(data[k + c] - value) < 8);
        return data.filter((_, k) => k % 4 === 0 && near(k)).length;
    }"""
    return page.locator(canvas).evaluate(count, [*bytes.fromhex(colour[1:]), 255])


def drawn(page, canvas):
    """Each text on a canvas, with its x and y."""
    return page.locator(canvas).evaluate(DRAWN)


def lane(page, name):
    """The texts in one row of the timeline, from left to right."""
    texts = drawn(page, "#timeline")
    (row,) = (y for text, _, y in texts if text == name)
    return [text for text, _, y in sorted(texts, key=lambda t: t[1]) if abs(y - row) < 2][1:]


def readings(page, name):
    return [int(text) for text in lane(page, name) if text.isdigit()]


@pytest.mark.slow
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


@pytest.mark.slow
def test_the_flow_on_a_link_can_be_plotted_for_each_run(replay):
    page = replay(wardrop.compare(ROADS, {"all": "best-response", "half": HALF}, seeds=1, rounds=6))
    page.select_option("#measure", label="flow on s→t#0")
    press(page, "ArrowRight")
    assert page.locator("#curves-legend b").all_inner_texts() == ["3", "2.25"]


def test_the_round_model_is_that_of_the_round_in_view(replay, tmp_path):
    result = wardrop.run(ROADS, rounds=3, model=["delay:rounds=1,until=1", wardrop.Delay(2, at=2)])
    page, lines = replay(result), []
    for _ in range(4):
        lines.append(page.inner_text("#model-line").partition(". ")[0])
        press(page, "ArrowRight")
    assert lines == [
        "Round model: synchronous rounds, with delay (rounds=1)",
        "Round model: the paper's synchronous rounds",
        *["Round model: synchronous rounds, with delay (rounds=2)"] * 2,
    ]
    result.save(tmp_path / "run")
    line = replay(wardrop.load(tmp_path / "run")).inner_text("#model-line")
    assert line.startswith(
        "Round model of the whole run: synchronous rounds, with delay (rounds=1 or"
    )


@pytest.mark.slow
def test_stale_latencies_stand_out(replay):
    page = replay(wardrop.run(ROADS, policy=HALF, rounds=3, model=wardrop.Delay(1)))
    press(page, "ArrowRight")
    assert page.locator("td.stale").all_inner_texts() == ["2.5", "3.5"]
    assert page.inner_text("#story").startswith("It read snapshot 0, which is 1 round out of date")


@pytest.mark.slow
def test_width_is_flow_and_colour_is_latency(replay):
    links = [("s", "t", "0"), ("s", "t", "1")]
    page = replay(wardrop.run(wardrop.Instance.from_links(links, {("s", "t"): 1}), policy=HALF))
    fast, slow = style.LATENCY[0], style.LATENCY[-1]
    assert pixels(page, "#network", fast) == pytest.approx(pixels(page, "#network", slow), rel=0.1)
    press(page, "ArrowRight")  # Now the flows are 3/4 and 1/4.
    assert 2.3 < pixels(page, "#network", fast) / pixels(page, "#network", slow) < 3.3


@pytest.mark.slow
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


@pytest.mark.slow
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
@pytest.mark.slow
def test_it_all_fits_on_one_screen(replay, width, height):
    page = replay(wardrop.run("grid", policy=HALF, rounds=3, model=wardrop.ThinkTime(1)))
    page.set_viewport_size({"width": width, "height": height})
    assert page.evaluate(CUT) == []
    size = page.evaluate("[document.body.scrollWidth, document.documentElement.scrollHeight]")
    small = page.locator("#network").bounding_box()
    press(page, "1")
    large = page.locator("#network").bounding_box()
    page.set_viewport_size({"width": 1366, "height": 768})
    assert size == [width, height]
    assert height / 3 < small["height"] < large["height"] / 1.3


def test_fifty_policies_leave_room_for_the_curves(replay):
    policies = [f"best-response:damping={k / 100}" for k in range(1, 51)]
    page = replay(wardrop.run("parallel:agents=50", policy=policies, rounds=2))
    assert page.locator("#curves-legend > span").count() == 51
    assert " · 50 policies · " in page.inner_text("#facts")
    panel, curves, legend = (
        page.locator(each).bounding_box() for each in ("#curves-panel", "#curves", "#curves-legend")
    )
    assert legend["y"] + legend["height"] <= panel["y"] + panel["height"]
    assert curves["height"] > panel["height"] / 3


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
@pytest.mark.slow
def test_odd_runs_play_to_their_end(replay, case):
    result = ODD[case]()
    page = replay(result)
    page.select_option("#agent", index=0)
    for _ in range(result.rounds + 1):
        assert not {"NaN", "undefined", "Infinity"} & set(page.inner_text("body").split())
        press(page, "ArrowRight")
    assert page.inner_text("#story").startswith("The run is over")


@pytest.mark.slow
def test_an_instance_too_large_to_record_still_shows_its_end(replay, monkeypatch):
    monkeypatch.setattr(recorder, "MOST_BYTES", 1)
    page = replay(wardrop.run(ROADS, policy=HALF, rounds=1))
    assert page.inner_text("#notes").startswith("The instance is too large to replay")
    assert table(page)[0][:4] == ["s→t#0", "2.25", "3.25", "1.5"]


@pytest.mark.slow
def test_chicago_plays(tntp, replay):
    options = {"paths": "grow", "policy": "accelerated", "engine": "lockstep"}
    with pytest.warns(wardrop.InputWarning, match="end where they start"):
        result = wardrop.run(tntp / "Chicago-Sketch", rounds=3, **options)
    page = replay(result)
    assert page.inner_text("#notes") == "Following 12 of 93,135 agents."
    page.click("#play")
    expect(page.locator("#round")).to_have_text("After 3 rounds", timeout=30_000)
    shown = {row[0].replace("→", "->"): float(row[1].replace(",", "")) for row in table(page)}
    links = [result.instance.network.link(name) for name in shown]
    np.testing.assert_allclose(list(shown.values()), result.flow[links], rtol=1e-3)


@pytest.mark.slow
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


@pytest.mark.slow
def test_the_first_scene_plays_by_itself(browser, tmp_path):
    with browser.new_page() as page:
        page.clock.install()
        page.goto(wardrop.run("first-scene").report(tmp_path / "page.html").as_uri())
        present = page.locator("#phases [aria-pressed=true] b")
        expect(present).to_have_text("Read")
        for phase in ("Think", "Post", "Wait", "Publish", "Read"):
            page.clock.fast_forward(1800)
            expect(present).to_have_text(phase)
        assert page.inner_text("#round") == "Round 1 of 60"


@pytest.mark.slow
def test_a_post_changes_the_network_only_when_it_is_published(replay):
    page = replay(wardrop.run("first-scene"))
    assert page.inner_text("#model").startswith("synchronous rounds, with think-time")
    assert page.inner_text("#play") == "Play"  # This tab asks for reduced motion.
    bridge = []
    for _ in range(6):
        bridge += [text for text, *_ in drawn(page, "#network") if text.startswith("bridge")]
        page.click("#forward")
    # Hedge weighs the bridge by exp(-0.08 * (64 - 28)), which leaves 2 * (6.60 + 4.01) cars.
    assert bridge == ["bridge: flow 54"] * 4 + ["bridge: flow 21.2"] * 2
    page.click("#phases >> text=Wait")
    assert "slowest, Trucks," in page.inner_text("#phases [aria-pressed=true]")
    press(page, *["ArrowLeft"] * 4)
    assert page.inner_text("#round") == "Round 0 of 60"
    page.click("#phases >> text=Publish")
    press(page, "ArrowRight", "ArrowRight")
    assert page.inner_text("#round") == "Round 2 of 60"


PACES = [wardrop.ThinkTime(1, agents="Ann"), wardrop.ThinkTime(3.5, agents="Bob")]


# Worked out from the think times: Ann is ready each second, and Bob at 3.5.
@pytest.mark.parametrize(
    ("rules", "ann", "bob", "closers"),
    [
        ([], [0, 1, 2, 3], [0, 1, 2, 3], ["the last post"] * 4),
        ([wardrop.Delay(2)], [0, 0, 0, 1], [0, 0, 0, 1], ["the last post"] * 4),
        ([wardrop.Deadline(2)], [0, 1, 2, 3], [0, 2], ["the deadline", "the last post"] * 2),
        ([wardrop.Quorum(2)], [0, 1, 2, 3], [0, 1, 2, 3], ["a quorum"] * 4),
        (
            [wardrop.Quorum(2), wardrop.Deadline(2)],
            [0, 1, 2, 3],
            [0, 2],
            ["the deadline", "a quorum"] * 2,
        ),
        ([wardrop.Asynchronous()], [0, 1, 2, 3], [0], ["1 post"] * 4),
        ([wardrop.BoundedStaleness(1)], [0, 1, 3], [0, 3], ["1 post"] * 4),
    ],
)
@pytest.mark.slow
def test_the_timeline_shows_who_read_what_and_what_closed_each_round(
    replay, rules, ann, bob, closers
):
    page = replay(wardrop.run(ROADS, policy=HALF, rounds=4, model=[*PACES, *rules]))
    press(page, "p")
    assert (readings(page, "Ann"), readings(page, "Bob")) == (ann, bob)
    assert lane(page, "closed by") == closers
    held_back = pixels(page, "#timeline", "#cc79a7") > 100
    assert held_back == (rules == [wardrop.BoundedStaleness(1)])


@pytest.mark.slow
def test_a_stall_is_a_round_that_does_not_end(replay):
    page = replay(wardrop.run(ROADS, model=wardrop.Crash(2, agents="Bob", detected=False)))
    press(page, "End")
    assert page.inner_text("#turnout").startswith("Round 2 has stalled: the barrier waits for Bob")
    assert (lane(page, "Ann")[-1], lane(page, "▼ Bob")[-1]) == ("waits", "never posts")


@pytest.mark.slow
def test_a_stragglers_post_is_shown_in_the_round_in_which_it_lands(replay):
    page = replay(wardrop.run(ROADS, policy=HALF, rounds=3, model=[*PACES, wardrop.Deadline(2)]))
    press(page, "p", "ArrowDown")
    assert table(page)[0][3:7] == ["0.5", "2.5", "–", "–"]
    press(page, "ArrowRight")
    # It saw 2.5 against 3.5 in round 0. By now the first road is at 3, but that is news to Bob.
    assert table(page)[0][2:7] == ["3", "0.5", "2.5", "0.75", "+0.25"]
    assert "snapshot 0 back in round 0. It thought for 3.5 s" in page.inner_text("#story")


@pytest.mark.slow
def test_a_link_that_is_closed_from_the_start_is_drawn_as_closed(replay):
    braess = wardrop.read("braess")
    page = replay(wardrop.run(braess.with_closed([braess.network.link("a->b")]), rounds=3))
    assert page.text_content("#closed") == "✕ closed: a→b"


@pytest.mark.slow
def test_a_closed_link_and_an_invented_layout_are_named(replay):
    page = replay(wardrop.run("braess", rounds=3, model=wardrop.CloseLink(0, "a->b", until=2)))
    closed = []
    for _ in range(4):
        closed.append((page.text_content("#closed"), "✕" in str(drawn(page, "#network"))))
        press(page, "ArrowRight")
    assert closed == [("", False), *[("✕ closed: a→b", True)] * 2, ("", False)]
    assert page.text_content("#invented") == ""
    assert "positions are made up" in replay(wardrop.run(ROADS, rounds=1)).inner_text("#invented")


@pytest.mark.slow
def test_a_gap_that_is_zero_but_for_rounding_does_not_squash_the_curve(replay):
    result = wardrop.run("first-scene", rounds=12)
    ticks = [text for text, *_ in drawn(replay(result), "#curves")]
    assert "0.01" in ticks
    result.history["gap"] = np.where(result.history["round"] == 5, 3e-17, result.history["gap"])
    assert [text for text, *_ in drawn(replay(result), "#curves")] == ticks


def ends(page):
    """Where the nodes s and t are drawn, as complex numbers."""
    places = {text: complex(x, y) for text, x, y in drawn(page, "#network")}
    return places["s"], places["t"]


@pytest.mark.slow
def test_the_map_follows_the_mouse_and_the_keys(replay):
    page = replay(wardrop.run("braess", rounds=1))
    (s, t), box = ends(page), page.locator("#network").bounding_box()
    x, y = round(box["x"] + s.real), round(box["y"] + s.imag)
    page.mouse.move(x, y)
    page.mouse.wheel(0, -300)
    page.wait_for_selector("#network.zoomed")
    assert ends(page) == pytest.approx((s, s + 2 * (t - s)), abs=2)
    page.mouse.down()
    page.mouse.move(x + 30, y + 20)
    page.mouse.up()
    assert ends(page)[0] == pytest.approx(s + 30 + 20j, abs=2)
    assert page.text_content("#link-facts") == ""
    press(page, "0", "+")
    near, far = ends(page)
    assert far - near == pytest.approx(1.5 * (t - s))
    press(page, "Shift+ArrowLeft")
    assert ends(page)[0].real > near.real + 30
    page.get_by_label("Show all").click()
    page.click("#network")  # The shortcut is in the middle.
    assert page.inner_text("#link-facts").startswith("a→b: flow")


@pytest.mark.slow
def test_a_phone_shows_every_column_and_pinches_the_map(browser, tmp_path):
    with browser.new_page(
        viewport={"width": 360, "height": 740}, has_touch=True, is_mobile=True
    ) as page:
        page.goto(wardrop.run("braess", rounds=1).report(tmp_path / "page.html").as_uri())
        cells = page.locator("#edges tr:first-child td")
        boxes = [cell.bounding_box() for cell in cells.all()]
        assert len(boxes) == 9
        assert all(0 <= box["x"] < box["x"] + box["width"] <= 360 for box in boxes)
        assert page.evaluate(CUT) == []

        page.locator("#network").scroll_into_view_if_needed()
        (s, t), box = ends(page), page.locator("#network").bounding_box()
        screen = page.context.new_cdp_session(page)

        def touch(*places):
            for k, xs in enumerate([*places, []]):
                kind = "touchEnd" if not xs else "touchMove" if k else "touchStart"
                points = [{"x": x, "y": box["y"] + 100, "id": i} for i, x in enumerate(xs)]
                screen.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})

        touch([130, 230], [110, 250], [80, 280])
        near, far = ends(page)
        assert far - near == pytest.approx(2 * (t - s), rel=0.02)
        touch([100], [130], [160])
        assert ends(page)[0] == pytest.approx(near + 60, abs=2)


@pytest.mark.slow
def test_an_enlarged_timeline_fills_its_panel(replay):
    page = replay(wardrop.run(ROADS, policy=HALF, rounds=3))
    press(page, "4")
    rows = {text: y for text, _, y in drawn(page, "#timeline")}
    assert rows["Bob"] - rows["Ann"] > page.locator("#timeline").bounding_box()["height"] / 3


@pytest.mark.slow
def test_a_result_of_version_1_has_a_page(replay):
    page = replay(wardrop.load(Path(__file__).parents[1] / "data" / "version1"))
    assert page.inner_text("#model") == "not stored with this result."
    press(page, "p")
    page.select_option("#agent", label="agent0")
    assert table(page)[0][6] == "–"
    press(page, "ArrowRight")
    assert page.inner_text("#posted span") == "lands only now"
    assert {row[6][0] for row in table(page)} >= {"+", "−"}


@pytest.mark.slow
def test_the_replay_plays_inside_a_notebooks_output(blank):
    name = '"></iframe><b>&amp;'
    instance = wardrop.Instance.from_links([("s", "t", "x")], {("s", "t"): 1}, name=name)
    blank.set_content(wardrop.run(instance, rounds=2)._repr_html_())
    inner = blank.frame_locator("iframe")
    inner.locator("#forward").click()
    expect(inner.locator("#round")).to_have_text("Round 1 of 2")
    assert inner.locator("#name").inner_text() == name
    assert blank.locator("b").count() == 0


@pytest.mark.slow
def test_new_data_of_a_running_simulation_leaves_the_view_alone(blank):
    simulation = wardrop.Simulation(ROADS, policy=HALF, rounds=1000)
    simulation.observers.append(feed := Feed(simulation.snapshot))
    blank.set_content(empty_page(script="window.replay = replay;"))

    def show(rounds, at_end=False):
        sent = simulation.snapshot.number
        for _ in range(rounds):
            simulation.step()
        data = feed.json(simulation.result(), since=sent, beside={"other way": other})
        blank.evaluate("([data, atEnd]) => replay.show(data, { atEnd })", [data, at_end])

    other = wardrop.run(ROADS, rounds=5)
    show(0)
    show(3)
    press(blank, "ArrowRight", "ArrowDown", "+", "2")
    before = table(blank)
    show(400)
    assert table(blank) == before
    assert blank.locator("#agent-panel.large").count() == 1
    press(blank, "Escape")
    assert blank.locator("#network.zoomed").count() == 1
    assert "other way" in blank.inner_text("#curves-legend")
    show(1, at_end=True)
    assert blank.inner_text("#network-caption").startswith("snapshot 404")
    press(blank, "ArrowLeft", "ArrowLeft")
    assert blank.inner_text("#round") == "Round 401 of 404"


@pytest.mark.slow
def test_a_partition_shows_what_each_group_believes_beside_the_truth(replay):
    # In round 0, Ann moves from (1, 1) to (1.5, 0.5), and Bob from (0.5, 0.5) to (0.75, 0.25).
    page = replay(wardrop.run(ROADS, policy=HALF, model=wardrop.Partition(2, 0, 2), rounds=4))
    press(page, "ArrowRight")
    expect(page.locator("#story")).to_contain_text("It read group 1’s view of snapshot 1.")
    expect(page.locator("#phases")).to_contain_text("not the true snapshot")
    assert table(page)[0][1:6] == ["2.25", "3.25", "2", "1.5", "3"]
    assert "flow 2.25" in [text for text, _, _ in drawn(page, "#network")]
    assert "flow 2" in [text for text, _, _ in drawn(page, "#believed")]
    assert (lane(page, "Ann")[0], lane(page, "Bob")[0]) == ("G1", "G2")
    assert min(pixels(page, "#timeline", colour) for colour in style.GROUPS[:2]) > 500
    assert page.evaluate(CUT) == []

    press(page, "ArrowDown")
    expect(page.locator("#belief-caption")).to_have_text("Group 2 believes, round 1")
    assert table(page)[0][1:6] == ["2.25", "3.25", "1.75", "0.75", "2.75"]
    page.get_by_title("Round 2: all see the true billboard again").click()
    expect(page.locator("#story")).to_contain_text("It read snapshot 2.")
    expect(page.locator("#belief")).to_be_hidden()
    assert len(table(page)[0]) == 9


@pytest.mark.slow
def test_a_lie_shows_for_the_agent_that_is_told_it_and_not_for_the_other(replay):
    def liar(plan, snapshot):
        plan.show(latency=[9, 1], agents="Bob")

    page = replay(wardrop.run(ROADS, policy=HALF, model=liar, rounds=2))
    expect(page.locator("#agent-facts")).to_contain_text("group 1")
    assert [row[5] for row in table(page)] == ["9", "1"]
    assert "latency 9" in [text for text, _, _ in drawn(page, "#believed")]  # With no formula.
    page.select_option("#agent", label="Ann")
    expect(page.locator("#story")).to_contain_text("It read snapshot 0.")
    expect(page.locator("#belief")).to_be_hidden()


@pytest.mark.parametrize(
    ("policy", "verdict"),
    [
        ("accelerated", "converged"),
        ("replication:rate=0.001", "slow"),
        ("best-response", "oscillating"),
        (lambda view: view.flow, "stuck"),
    ],
)
def test_the_page_states_the_verdict(replay, policy, verdict):
    page = replay(wardrop.run(ROADS, policy=policy, rounds=80))
    expect(page.locator("#facts")).to_contain_text(f"{verdict} after 80 rounds")
