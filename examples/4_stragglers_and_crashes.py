"""Lesson 4: Stragglers and crashes.

Question: A round ends when every agent has posted. What if one is slow, or never posts again?

Four agents share three roads. Each thinks for a second on average, but agent0 takes four more.
These seconds are simulated, so the run does not take them.
"""

import matplotlib.pyplot as plt

import wardrop

thinking = [wardrop.ThinkTime(1, "uniform"), wardrop.ThinkTime(4, agents="agent0")]
deadline = wardrop.Deadline(2)
crash = wardrop.Crash(at=3, agents="agent1")


def play(*more):
    options = {"policy": "replication:rate=0.1", "gap": 1e-4, "rounds": 300}
    return wardrop.run("parallel:agents=4", model=[*thinking, *more], **options)


# The run.
runs = {
    "Everyone waits": play(),
    "A deadline": play(deadline),
    "A deadline and a crash": play(deadline, crash),
}
for title, result in runs.items():
    flows = result.flow.round(2)
    print(f"{title:<23}{result.rounds:>4} rounds {result.time:>5.0f} s   flows {flows}")

# The picture. The replay shows the last run round by round.
figure, axes = plt.subplots(3, figsize=(10, 9), layout="constrained")
for ax, (title, result) in zip(axes, runs.items(), strict=True):
    result.plot_timeline(ax).set(title=title, xlim=(0, 25))
figure.savefig("stragglers_and_crashes.png")
runs["A deadline and a crash"].report("stragglers_and_crashes.html")
print("See stragglers_and_crashes.png and stragglers_and_crashes.html.")

# What happened: At the barrier, the slowest agent sets everyone's pace. With a deadline, its posts
# land some rounds late. That takes more rounds, but far less time. A crashed agent's flow stays
# where it was, and the others make up for it: all three runs end at the equilibrium (3, 2, 1).
#
# Exercise: Crash three of the four, with agents=["agent1", "agent2", "agent3"] and at=0. Why can
# the last one no longer reach the equilibrium? Could the others, if only two had crashed?
