"""Lesson 3: Stale information and oscillation.

Question: A policy settles nicely on fresh latencies. Does it still, if they arrive a little late?

Two roads have the latencies 1 + x and 1.1 + x. One unit of traffic is at equilibrium when 0.55 of
it takes the first. The policy "replication" moves flow to the faster road. The higher its rate, the
more it moves in a round.
"""

from matplotlib.figure import Figure

import wardrop

roads = wardrop.Instance.from_links([("s", "t", "1 + x"), ("s", "t", "1.1 + x")], {("s", "t"): 1})


def play(rate, delay, rounds=80):
    """Play all rounds with latencies that are `delay` rounds older, and record the flows."""
    options = {"gap": 1e-3, "rounds": rounds, "play_on": True, "series": "flow"}
    policy = f"replication:rate={rate}"
    return wardrop.run(roads, policy=policy, model=wardrop.Delay(delay), **options)


# The run.
runs = {
    "Fresh news, rate 1.5": play(rate=1.5, delay=0),
    "Two rounds late, rate 1.5": play(rate=1.5, delay=2),
    "Two rounds late, rate 0.5": play(rate=0.5, delay=2),
}
for title, result in runs.items():
    print(f"{title}: {result.verdict}")

# The picture.
figure = Figure(figsize=(12, 3.6), layout="constrained")
axes = figure.subplots(1, 3, sharey=True)
for ax, (title, result) in zip(axes, runs.items(), strict=True):
    ax.axhline(0.55, color="grey", linestyle=":")
    ax.plot(result.series["flow"][:, 0])
    ax.set(title=title, xlabel="round")
axes[0].set_ylabel("flow on the first road")
figure.savefig("stale_information.png")
print("See stale_information.png.")

# What happened: The agent goes on moving flow to a road that is no longer the faster one, because
# the billboard still says so. It overshoots, turns, and overshoots again, for ever. A lower rate
# cures that: the older the news, the smaller the steps must be.
#
# Exercise: For each delay K of 0, 1 and 2, find the highest rate that still converges. Near that
# rate the swings fade slowly, so give rounds=1500. Compare it with the limit that theory gives for
# small swings, 2 sin(π / (4K + 2)) / 0.495. The number 0.495 is 2 × 0.55 × 0.45: at the rate 1, a
# round corrects that share of the distance from the equilibrium.
