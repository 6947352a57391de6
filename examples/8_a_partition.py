"""Lesson 8: A partition.

Question: Every agent sees a perfect equilibrium. Are the roads in balance?

Two roads have the latencies 1 + x and 1.1 + x. One unit of traffic is at equilibrium when 0.55 of
it takes the first. Two agents have half of the traffic each, and begin by splitting it evenly.
Until round 60 they are cut off from each other. Each still sees its own moves, but sees the other
as it was when the cut began.
"""

from matplotlib.figure import Figure

import wardrop

HEALS = 60


def play(agents=2, at=0):
    """The rounds of a run in which all agents are cut off from each other from round `at` on."""
    fleets = [wardrop.Commodity("s", "t", 1 / agents, f"fleet {k + 1}") for k in range(agents)]
    roads = wardrop.Instance.from_links([("s", "t", "1 + x"), ("s", "t", "1.1 + x")], fleets)
    partition = wardrop.Partition(groups=agents, at=at, until=HEALS)
    return list(wardrop.Simulation(roads, policy="replication:rate=1", model=partition, rounds=90))


# The run. What a fleet believes is a pair: the flow on each road, and the latency of each.
rounds = play()
billboards = {
    "Fleet 1 believes": [round.believed("fleet 1") for round in rounds],
    "Fleet 2 believes": [round.believed("fleet 2") for round in rounds],
    "The truth": [(round.before.flow, round.before.latency) for round in rounds],
}
for when, number in (("At the end of the partition", HEALS - 1), ("After it has healed", -1)):
    print(when)
    for title, history in billboards.items():
        flow, latency = history[number]
        print(f"  {title:<18}flows {flow.round(3)}, latencies {latency.round(3)}")

# The picture.
figure = Figure(figsize=(12, 3.6), layout="constrained")
axes = figure.subplots(1, 3, sharey=True)
for ax, (title, history) in zip(axes, billboards.items(), strict=True):
    ax.axvspan(0, HEALS, color="0.92", label="partition")
    ax.plot([latency[0] for _, latency in history], label="first road")
    ax.plot([latency[1] for _, latency in history], "--", label="second road")
    ax.set(title=title, xlabel="round")
axes[0].set_ylabel("latency")
axes[0].legend(loc="upper center", bbox_to_anchor=(0.4, 1))
figure.savefig("a_partition.png")
print("See a_partition.png.")

# What happened: The first road starts with 0.5, and should have 0.55. Neither fleet sees the other
# move, and so each makes the whole correction alone. Each then sees a latency of 1.55 everywhere,
# and has no reason to move. But the correction was made twice. The first road truly carries 0.6,
# and the roads are as far out of balance as at the start. Nobody can tell until the partition
# heals. Then both see the error, and the flow returns to 0.55.
#
# Exercise: Predict the true flow on the first road at the end of a partition of four fleets, and
# check it with play(agents=4). Then let the partition begin in round 30. Why does it do no harm?
