"""How long the accelerated policy takes under each round model, with growing DAGs and no options.

    WARDROP_TNTP=TransportationNetworks python -m benchmarks.models [--only TEXT] [NETWORK ...]

A network is a folder of WARDROP_TNTP or a built-in instance. A cell has the first round that meets
the gap, or the posts per agent until then. In brackets is the worst gap, as a multiple of the
target, while the run goes on for a quarter as long again. The last rows are mean gaps under noise.
"""

import argparse
import os
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

import wardrop
from billboard.model.plan import Part
from network.instance import Instance
from network.readers import read_instance

GAP, MOST_POSTS, MOST_ROUNDS = 1e-5, 400, 5000
NOISY_ROUNDS = (100, 400, 1600, 6400)


class Row(NamedTuple):
    """A model, and its aim on Sioux Falls: in rounds, or in posts per agent if agents take turns.

    Attributes:
        share: The share of the agents that post in a round, or 0 for one agent.
    """

    model: list[Part]
    aim: int
    share: float = 1


THINKING = wardrop.ThinkTime(1, "exponential")
ROWS = {
    "The paper's": Row([], 50),
    **{f"Delay({k})": Row([wardrop.Delay(k)], 55 * (k + 1)) for k in range(1, 11)},
    **{f"Refresh({k})": Row([wardrop.Refresh(k)], 55 * k) for k in range(2, 12)},
    "Delay(4, random=True)": Row([wardrop.Delay(4, random=True)], 300),
    "Delay(5, agents=0.5)": Row([wardrop.Delay(5, agents=0.5)], 400),
    **{f"LostPosts({p})": Row([wardrop.LostPosts(p)], round(70 / (1 - p))) for p in (0.3, 0.7)},
    'Script(["lose", "lose", 0], agents=0.5)': Row(
        [wardrop.Script(["lose", "lose", 0], agents=0.5)], 210
    ),
    "RoundRobin()": Row([wardrop.RoundRobin()], 150, 0),
    "Asynchronous()": Row([wardrop.Asynchronous()], 150, 0),
    "Asynchronous(), thinking": Row([THINKING, wardrop.Asynchronous()], 150, 0),
    "Quorum(0.5)": Row([wardrop.Quorum(0.5)], 150, 0.5),
    "Quorum(0.5), thinking": Row([THINKING, wardrop.Quorum(0.5)], 150, 0.5),
}


def simulation(instance: Instance | str, model: list[Part], seed: int) -> wardrop.Simulation:
    options = {"policy": "accelerated", "paths": "grow", "engine": "lockstep"}
    return wardrop.Simulation(instance, model=model, seed=seed, measure_every=10**9, **options)


def cost(instance: Instance | str, row: Row, seed: int) -> str:
    """The gap is looked at in every round, or once per post per agent if agents take turns."""
    run = simulation(instance, row.model, seed)
    stride = round(1 / row.share) if row.share else len(run.snapshot.dags)

    def next_gap() -> float:
        for _ in range(stride):
            run.step()
        return run.snapshot.gap

    most = MOST_ROUNDS if row.share == 1 else MOST_POSTS
    for count in range(1, most + 1):
        if next_gap() <= GAP:
            worst = max(next_gap() for _ in range(count // 4 + 1))
            return f"{count} ({worst / GAP:.1f})"
    return f"over {most}, at {run.snapshot.gap:.0e}"


def noisy_gaps(instance: Instance | str, seed: int) -> list[str]:
    """For each of NOISY_ROUNDS, the mean gap in every fifth round of the last quarter up to it."""
    run, gaps = simulation(instance, [wardrop.Noise(0.05)], seed), []
    while run.snapshot.number < max(NOISY_ROUNDS):
        if run.step().after.number % 5 == 0:
            gaps.append(run.snapshot.gap)
    return [f"{fmean(gaps[end * 3 // 20 : end // 5]):.1e}" for end in NOISY_ROUNDS]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("networks", nargs="*", default=["SiouxFalls"], metavar="NETWORK")
    parser.add_argument("--only", nargs="+", default=[""], help="the rows with any of these texts")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    folder = Path(os.environ.get("WARDROP_TNTP", "."))
    instances = [
        read_instance(folder / n) if (folder / n).is_dir() else n for n in options.networks
    ]

    def show(*cells: object) -> None:
        print("|", " | ".join(map(str, cells)), "|", flush=True)

    show("Model", "Unit", "Aim on Sioux Falls", *options.networks)
    show(*["---"] * (3 + len(instances)))
    for name, row in ROWS.items():
        if any(text in name for text in options.only):
            cells = (cost(instance, row, options.seed) for instance in instances)
            show(name, "rounds" if row.share == 1 else "posts", row.aim, *cells)
    if any(text in "Noise(0.05)" for text in options.only):
        columns = [noisy_gaps(instance, options.seed) for instance in instances]
        for end, *cells in zip(NOISY_ROUNDS, *columns, strict=True):
            show(f"Noise(0.05), round {end}", "gap", "", *cells)


if __name__ == "__main__":
    main()
