"""How soon a click in the lab shows, and a long run's memory, on Linux: python -m benchmarks.lab"""

import json
import os
import shutil
import statistics
from pathlib import Path

from playwright.sync_api import sync_playwright

from tests.wardrop.labs import running
from wardrop.lab.branch import MAX_ROUNDS

# From the event until the page has painted the list with the change, and the round played with it.
TIMED = """async ([id, value]) => {
  const control = document.getElementById(`lab-${id}`), began = performance.now();
  const list = document.getElementById("lab-changes");
  const shown = new Promise((done) =>
    new MutationObserver(done).observe(list, { childList: true }));
  if (value === null) control.click();
  else (control.value = value), control.dispatchEvent(new Event("change"));
  const form = { rule: "number", distribution: "think", policy: "policy" }[id];
  const confirm = document.getElementById(`lab-${form}-form`);
  if (confirm && !["none", "asynchronous", "barrier"].includes(value)) confirm.requestSubmit();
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


class Lab:
    def __init__(self, process, address, tab):
        self.proc, self.address, self.tab = Path(f"/proc/{process.pid}"), address, tab
        self.devtools = tab.context.new_cdp_session(tab)
        self.devtools.send("Performance.enable", {"timeDomain": "threadTicks"})

    def open(self):
        self.tab.goto(self.address)
        self.tab.select_option("#lab-link", "40")

    def send(self, do, **values):
        self.tab.request.post(self.address.replace("/?", "/do?"), data={"do": do, **values})

    def play_to(self, rounds):
        """With the page closed, which is quicker."""
        self.tab.goto("about:blank")
        self.send("speed", speed=1000)
        self.send("play")
        while True:
            text = self.tab.request.get(self.address.replace("/?", "/view?")).text()
            if text and json.loads(text.splitlines()[0])["round"] >= rounds:
                break
            self.tab.wait_for_timeout(2000)
        self.send("pause")
        self.send("speed", speed=4)
        self.open()

    def cpu_seconds(self):
        """Of the lab, and of the page's main thread."""
        ticks = sum(map(int, (self.proc / "stat").read_text().split()[13:15]))
        metrics = self.devtools.send("Performance.getMetrics")["metrics"]
        page = next(metric["value"] for metric in metrics if metric["name"] == "TaskDuration")
        return ticks / os.sysconf("SC_CLK_TCK") + page

    def time_clicks(self, when):
        for state in ("pause", "play"):
            self.send(state)
            times, cpu = [], []
            for click in CLICKS:
                self.tab.wait_for_timeout(170)
                before = self.cpu_seconds()
                times.append(self.tab.evaluate(TIMED, click))
                cpu.append(1000 * (self.cpu_seconds() - before))
            cells = (
                f"{name} {statistics.median(ms):4.0f} ms, at most {max(ms):4.0f}"
                for name, ms in (("wall", times), ("CPU", cpu))
            )
            print(f"{when:<19} {state:<5}", *cells, f"load {os.getloadavg()[0]:.1f}", sep="   ")

    def show_memory(self, when):
        peak = int((self.proc / "status").read_text().partition("VmHWM:")[2].split()[0])
        print(f"{when:<19} {peak / 1000:.0f} MB at the peak", flush=True)


def main():
    flags = "--policy=balancing", "--paths=fixed"
    with running(Path.cwd(), *flags) as (process, address), sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        lab = Lab(process, address, browser.new_page(viewport={"width": 1440, "height": 900}))
        lab.open()
        lab.time_clicks("At first")
        lab.show_memory("At first")
        lab.play_to(3000)
        lab.time_clicks("After 3,000 rounds")
        lab.play_to(MAX_ROUNDS)
        lab.show_memory(f"After {MAX_ROUNDS:,} rounds")


if __name__ == "__main__":
    main()
