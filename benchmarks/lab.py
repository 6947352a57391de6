"""How soon a click in the lab shows, and the memory of a long run: python -m benchmarks.lab"""

import shutil
import statistics
import sys
from pathlib import Path

from playwright.sync_api import sync_playwright

from tests.wardrop.labs import running

# From the event until the page has drawn the list with the change, and the round played with it.
TIMED = """async ([id, value]) => {
  const control = document.getElementById(`lab-${id}`), began = performance.now();
  const shown = new Promise((done) =>
    new MutationObserver(done).observe(document.getElementById("lab-made"), { childList: true }));
  if (value === null) control.click();
  else (control.value = value), control.dispatchEvent(new Event("change"));
  await shown;
  await new Promise((painted) => requestAnimationFrame(() => setTimeout(painted)));
  return performance.now() - began;
}"""
CLICKS = [
    *(("distribution", name) for name in ("exponential", "none")),
    *(("rule", name) for name in ("deadline", "quorum", "asynchronous", "barrier")),
    *((name, value) for name in ("delay", "losses", "slow") for value in (5, 0)),
    *((name, None) for name in ("crash", "revive", "close", "close", "set")),
    *(("policy", name) for name in ("accelerated", "hedge", "mincost", "greedy", "balancing")),
]
SEND = """(message) =>
  fetch(`do${location.search}`, { method: "POST", body: JSON.stringify(message) })"""
ROUND = """async () =>
  JSON.parse((await (await fetch(`view${location.search}`)).text()).split("\\n")[0]).round"""


def clicks(tab, name):
    times = []
    for click in CLICKS:
        times.append(tab.evaluate(TIMED, click))
        tab.wait_for_timeout(110)
    print(f"{name:<36} median {statistics.median(times):4.0f} ms, at most {max(times):4.0f} ms")


def play_to(tab, rounds):
    tab.evaluate(SEND, {"do": "speed", "speed": 1000})
    tab.evaluate(SEND, {"do": "play"})
    while tab.evaluate(ROUND) < rounds:
        tab.wait_for_timeout(500)
    tab.evaluate(SEND, {"do": "speed", "speed": 4})


def megabytes(process):
    """Its peak, on Linux."""
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) / 1000


def main(longest=50_000):
    with running(Path.cwd()) as (process, address), sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        tab = browser.new_page(viewport={"width": 1440, "height": 900})
        tab.goto(address)
        tab.select_option("#lab-link", "40")
        clicks(tab, "The first clicks, paused")
        tab.click("#play")
        clicks(tab, "While playing")
        first = megabytes(process)
        play_to(tab, 3000)
        clicks(tab, "While playing, after 3,000 rounds")
        play_to(tab, int(longest))
        print(
            f"Memory: {first:.0f} MB at first, {megabytes(process):.0f} MB after {longest} rounds"
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
