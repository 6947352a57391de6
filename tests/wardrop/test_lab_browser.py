"""The lab's page in a real headless Chromium, with clicks."""

import re

import pytest
from playwright.sync_api import expect

import wardrop
from tests.wardrop.labs import running
from tests.wardrop.test_report_browser import browser  # noqa: F401

BOB = "<img src=x onerror=alert(1)>"
SCENARIO = f"""
version = 2
policy = "mine.py:mine"
[instance]
links = [["s", "t", "1 + x"], ["s", "m", "2 + x"], ["m", "t", "0"]]
positions = {{ s = [0, 0], t = [2, 0], m = [1, 0.6] }}
commodities = [
  {{ source = "s", sink = "t", demand = 2, name = "Ann" }},
  {{ source = "s", sink = "t", demand = 1, name = "{BOB}" }},
]
"""
POLICY = """def mine(view):
    return 0.9 * view.flow + 0.1 * view.dag.shortest_path_flow(view.latency, view.demand)
"""


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lab")
    (folder / "roads.toml").write_text(SCENARIO)
    (folder / "mine.py").write_text(POLICY)
    with running(folder, "roads.toml") as (process, address):
        yield folder, process, address


@pytest.fixture(scope="module")
def window(browser):  # noqa: F811
    expect.set_options(timeout=60_000)  # A click may be the one that waits for the compiler.
    return browser.new_page(viewport={"width": 1440, "height": 900})


@pytest.fixture
def tab(window, served):
    """The page at round 0. It may raise no error, and talk to nobody but its lab."""
    trouble, home = [], served[2].partition("?")[0]
    listeners = {
        "pageerror": lambda error: trouble.append(error.stack),
        "dialog": trouble.append,
        "request": lambda asked: asked.url.startswith(home) or trouble.append(asked.url),
    }
    for event, listener in listeners.items():
        window.on(event, listener)
    window.request.post(served[2].replace("/?", "/do?"), data={"do": "rewind", "round": 0})
    window.goto(served[2])
    expect(window.locator("#lab-agent")).to_have_text("Ann")
    yield window
    for event, listener in listeners.items():
        window.remove_listener(event, listener)
    assert trouble == []


def made(tab, round, words):
    expect(tab.locator("#lab-changes li").first).to_have_text(f"{round}{words}")


def played(tab, rounds):
    expect(tab.locator("#round")).to_contain_text(re.compile(rf"Round {rounds - 1} of {rounds}\b"))


def saved(tab, button, folder):
    with tab.expect_download() as download:
        tab.click(button)
    download.value.save_as(file := folder / download.value.suggested_filename)
    return file


@pytest.mark.slow
def test_each_control_makes_its_change_and_a_reload_of_the_page_loses_none(tab, served, tmp_path):
    tab.click("#forward")
    played(tab, 1)
    tab.select_option("#lab-distribution", "exponential")
    tab.click("#lab-set-think")
    made(tab, 1, "exponential think times of 1 s")
    tab.select_option("#lab-rule", "deadline")
    tab.click("#lab-set-rule")
    made(tab, 2, "deadline of 2 s")
    tab.fill("#lab-number", "3")
    tab.keyboard.press("Enter")
    made(tab, 3, "deadline of 3 s")
    tab.click("#lab-delay")
    made(tab, 4, "delay 5")
    tab.press("#lab-losses", "ArrowRight")
    made(tab, 5, "5% of posts lost")
    tab.select_option("#agent", label=BOB)
    tab.click("#lab-crash")
    made(tab, 6, f"{BOB} crashes")
    tab.click("#lab-revive")
    made(tab, 7, f"{BOB} is revived")
    tab.press("#lab-slow", "ArrowRight")
    made(tab, 8, f"{BOB} is slower by 1 s")
    tab.select_option("#lab-policy", "greedy")
    tab.click("#lab-swap")
    made(tab, 9, f"{BOB} swaps to greedy")
    tab.fill("#lab-option-step", "4")
    tab.keyboard.press("Enter")
    made(tab, 10, "all swap to greedy:step=4")
    tab.select_option("#lab-link", label="s→t")
    expect(tab.locator("#lab-latency")).to_have_value("1 + x")
    tab.fill("#lab-latency", "3x")
    tab.click("#lab-set")
    made(tab, 11, "s→t has latency 3x")
    tab.click("#lab-close")
    made(tab, 12, "s→t closes")
    tab.click("text=Reopen")
    made(tab, 13, "s→t reopens")

    tab.reload()
    played(tab, 14)
    expect(tab.locator("#lab-changes li")).to_have_count(13)
    values = [tab.input_value(f"#lab-{name}") for name in ("rule", "number", "delay", "losses")]
    assert values == ["deadline", "3", "5", "5"]
    assert tab.input_value("#lab-option-step") == "4"
    expect(tab.locator("#model")).to_contain_text("a deadline (seconds=3), with")
    tab.fill("#slider", "2")
    expect(tab.locator("#model")).to_contain_text("a deadline (seconds=2), with")
    model = [
        wardrop.ThinkTime(1, "exponential", at=1),
        *(wardrop.Deadline(2, at=2, until=3), wardrop.Deadline(3, at=3)),
        *(wardrop.Delay(5, at=4), wardrop.LostPosts(0.05, at=5)),
        *(wardrop.Crash(6, 7, agents=[1]), wardrop.ThinkTime(1, agents=[1], at=8)),
        *(wardrop.Swap(9, "greedy", [1]), wardrop.Swap(10, "greedy:step=4")),
        *(wardrop.LatencyChange(11, 0, "3x"), wardrop.CloseLink(12, 0, 13)),
    ]
    expected = wardrop.run(served[0] / "roads.toml", model=model, rounds=14)
    result = wardrop.run(saved(tab, "#lab-scenario", tmp_path))
    assert (result.flow.tolist(), result.time) == (expected.flow.tolist(), expected.time)


def test_a_rule_takes_effect_only_once_its_number_is_set(tab):
    tab.select_option("#lab-rule", "quorum")
    tab.fill("#lab-number", "2")
    tab.click("#forward")
    played(tab, 1)
    expect(tab.locator("#lab-changes li")).to_have_count(0)
    tab.click("#lab-set-rule")
    made(tab, 1, "quorum of 2")


def test_space_plays_even_if_a_slider_has_the_focus(tab):
    expect(tab).to_have_title(re.compile("Wardrop lab$"))
    tab.press("#lab-delay", "Space")
    expect(tab.locator("#play")).to_have_text("Pause")


def test_a_links_flow_is_plotted_for_this_branch_and_the_one_before(tab):
    # The direct road starts with 1.5 of 3, and gains a tenth of the rest in each round.
    def legend():
        return tab.locator("#curves-legend b")

    tab.click("#forward")
    tab.click("#forward")
    played(tab, 2)
    tab.select_option("#lab-link", label="s→t")
    tab.click("#lab-plot")
    expect(tab.locator("#measure option:checked")).to_have_text("flow on s→t")
    expect(legend().first).to_have_text("1.785")
    tab.click("#lab-rewind")
    expect(legend().first).to_have_text("1.5")
    tab.click("#lab-crash")  # Now only Bob moves, who has 0.5 on the other road.
    expect(legend().first).to_have_text("1.55")
    expect(legend().nth(1)).to_have_text("1.65")
    tab.select_option("#lab-link", label="s→m")
    expect(legend().nth(1)).to_have_text("1.35")


@pytest.mark.slow
def test_one_button_cuts_the_agents_in_two_and_heals_the_cut(tab):
    tab.click("text=Split in two")
    made(tab, 0, "partition into two groups")
    tab.click("#forward")
    expect(tab.locator("#belief-caption")).to_have_text("Group 1 believes, round 1")
    expect(tab.locator("#truth-caption")).to_have_text("True snapshot 1")
    tab.click("button:text-is('Heal')")
    made(tab, 2, "the partition heals")
    expect(tab.locator("#belief")).to_be_hidden()
    expect(tab.locator("#lab-partition")).to_have_text("Split in two")


@pytest.mark.slow
def test_a_click_on_the_map_or_on_a_lane_chooses_a_link_or_an_agent(tab):
    tab.click("#forward")
    played(tab, 1)
    box = tab.locator("#network").bounding_box()
    for share in range(95, 50, -3):  # The direct road is the lowest.
        tab.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] * share / 100)
        if tab.input_value("#lab-link"):
            break
    expect(tab.locator("#lab-link option:checked")).to_have_text("s→t")
    box = tab.locator("#timeline").bounding_box()
    for share in range(95, 0, -5):
        tab.mouse.click(box["x"] + 20, box["y"] + box["height"] * share / 100)
        if tab.inner_text("#lab-agent") != "Ann":
            break
    expect(tab.locator("#lab-agent")).to_have_text(BOB)


@pytest.mark.slow
def test_it_plays_pauses_and_rewinds_with_both_curves_and_saves_a_replay(tab, tmp_path):
    tab.select_option("#speed", "60")
    tab.click("#play")
    expect(tab.locator("#round")).to_contain_text(re.compile(r"of \d\d"))
    tab.click("text=Pause")
    expect(tab.locator("#play")).to_have_text("Play")
    tab.fill("#slider", "2")
    tab.click("text=Rewind to 2")
    played(tab, 2)
    tab.click("#lab-crash")
    made(tab, 2, "Ann crashes")
    now, before = map(int, re.findall(r"branch (\d+)", tab.inner_text("#curves-legend"))[:2])
    assert now == before + 1
    file = saved(tab, "#lab-replay", tmp_path)
    other = tab.context.browser.new_page()
    other.goto(file.as_uri())
    assert other.locator("#run option").all_inner_texts()[:2] == [
        f"branch {now}: Ann crashes",
        f"branch {before}",
    ]
    assert "token" not in file.read_text(encoding="utf-8")
    other.close()


@pytest.mark.parametrize(
    ("button", "words"), [("deadline", "deadline of 2 s"), ("revive-all", "all are revived")]
)
@pytest.mark.slow
def test_a_stall_is_rescued_from_its_message(tab, button, words):
    tab.click("#lab-crash-undetected")
    expect(tab.locator("#lab-message")).to_contain_text("the barrier waits for Ann")
    tab.click(f"#lab-{button}")
    made(tab, 0, words)
    played(tab, 1)
    expect(tab.locator("#lab-alert")).to_be_hidden()


@pytest.mark.slow
def test_no_deadline_is_offered_when_all_agents_are_down(tab):
    tab.click("#lab-crash-undetected")
    expect(tab.locator("#lab-deadline")).to_be_visible()
    tab.select_option("#agent", label=BOB)
    tab.click("#lab-crash-undetected")
    expect(tab.locator("#lab-message")).to_contain_text("who are down")
    expect(tab.locator("#lab-revive-all")).to_be_visible()
    expect(tab.locator("#lab-deadline")).to_be_hidden()


@pytest.mark.slow
def test_errors_are_shown_and_the_lab_lives_on(tab, served):
    message, file = tab.locator("#lab-message"), served[0] / "mine.py"
    tab.select_option("#lab-rule", "quorum")
    tab.click("#lab-set-rule")
    made(tab, 0, "quorum of 1")
    tab.fill("#lab-number", "7")
    tab.keyboard.press("Enter")
    expect(message).to_contain_text("more than the 2 agents")
    expect(tab.locator("#lab-number")).to_have_value("1")
    file.write_text("def mine(view:")
    tab.click("text=Reload mine.py")
    expect(message).to_contain_text(re.compile(r"^SyntaxError.*mine\.py, line 1", re.DOTALL))
    file.write_text(POLICY.replace("return", ""))
    tab.click("#lab-reload")
    expect(message).to_contain_text("lack a `return`")
    tab.click("#lab-dismiss")
    expect(message).to_be_hidden()
    file.write_text(POLICY.replace("0.9", "(0.9 if view.round < 1 else 1 / 0)"))
    tab.click("#lab-reload")
    tab.click("#forward")
    expect(message).to_contain_text(re.compile(r"ZeroDivisionError.*mine\.py, line 2", re.DOTALL))
    file.write_text("def mine(view):\n    while view.round: pass")
    tab.click("#lab-reload")
    tab.click("#lab-stop")
    expect(message).to_contain_text(re.compile(r"Stopped.*round 1, at line 2"))
    file.write_text(POLICY)
    tab.click("#lab-reload")
    played(tab, 2)
    expect(message).to_be_hidden()


@pytest.mark.parametrize("size", [(1024, 768), (390, 844)])
@pytest.mark.slow
def test_every_control_is_whole_and_within_the_width(tab, size):
    tab.set_viewport_size({"width": size[0], "height": size[1]})
    tab.click("#lab-partition")
    tab.click("#forward")
    played(tab, 2)
    tab.select_option("#lab-rule", "bounded-staleness")
    tab.select_option("#lab-distribution", "fixed")
    cut = """(all) => all.filter((each) => each.offsetParent && (
      each.getBoundingClientRect().right > innerWidth || each.scrollWidth > each.clientWidth + 1
    )).map((each) => each.id || each.textContent)"""
    parts = "button[id^=lab-], select[id^=lab-], fieldset, th, td, figcaption"
    assert tab.locator(parts).evaluate_all(cut) == []
    tab.set_viewport_size({"width": 1440, "height": 900})


@pytest.mark.slow
def test_the_page_says_when_the_lab_has_ended(tab, served):
    served[1].terminate()
    expect(tab.locator("#lab-message")).to_contain_text("The lab does not answer")
    assert "Traceback" not in served[1].communicate()[1]
