"""What one agent's turn costs among many: python -m benchmarks.turns"""

import time

import wardrop

SIZES = (1_000, 10_000, 100_000)
MODELS = {
    "strict turns": [wardrop.RoundRobin()],
    "asynchronous": [wardrop.ThinkTime(1, "exponential"), wardrop.Asynchronous()],
}


def seconds_per_round(simulation, rounds=200):
    began = time.perf_counter()
    for _ in range(rounds):
        simulation.step()
    return (time.perf_counter() - began) / rounds


def main():
    for name, model in MODELS.items():
        for engine in ("tasks", "lockstep"):
            options = {"model": model, "engine": engine, "measure_every": 10**9, "rounds": 10**9}
            options |= {"policy": "balancing", "paths": "fixed"}
            runs = [wardrop.Simulation(f"grid:size=8,agents={n}", **options) for n in SIZES]
            # The sizes take turns, so that all meet the same weather.
            turns = [[seconds_per_round(run) for run in runs] for _ in range(10)]
            best = list(map(min, zip(*turns, strict=True)))
            cells = (
                f"{n:,}: {s * 1e6:5.0f} µs ({s / best[0]:.1f}×)"
                for n, s in zip(SIZES, best, strict=True)
            )
            print(f"{name:<13} {engine:<9}", *cells, sep="  ", flush=True)


if __name__ == "__main__":
    main()
