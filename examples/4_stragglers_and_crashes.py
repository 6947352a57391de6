"""Lesson 4: Stragglers and crashes.

Question: A round ends when every agent has posted. What if one is slow, or never posts again?

Four agents share 6 units of traffic on three roads, with the latencies 1 + x, 2 + x and 3 + x. Each
thinks for a second on average, but agent0 takes four more. These seconds are simulated, so the run
does not take them. In the last three runs, agent1 crashes in round 3, and nobody is told.
"""

from matplotlib.figure import Figure

import wardrop

thinking = [wardrop.ThinkTime(1, "uniform"), wardrop.ThinkTime(4, agents="agent0")]
crash = wardrop.Crash(at=3, agents=["agent1"], detected=False)
deadline = wardrop.Deadline(2)  # A round ends after two seconds at most.
quorum = wardrop.Quorum(3)  # A round ends with its third post.


def play(*more):
    options = {"policy": "replication:rate=0.1", "gap": 1e-4, "rounds": 500}
    return wardrop.run("parallel:agents=4", model=[*thinking, *more], **options)


# The run.
runs = {
    "Everyone waits": play(),
    "A deadline": play(deadline),
    "A crash": play(crash),
    "A crash and a deadline": play(crash, deadline),
    "A crash and a quorum": play(crash, quorum),
}
for title, result in runs.items():
    if result.converged:
        ending = f"in round {result.met_since}, after {result.met_time:.0f} s"
    else:
        ending = f"and {result.status} in round {result.rounds}"
    print(f"{title:<24}{result.verdict:<10}{ending:<28}flows {result.flow.round(2)}")

# The picture. The replay shows the stall round by round.
figure = Figure(figsize=(10, 12), layout="constrained")
axes = figure.subplots(len(runs))
for ax, (title, result) in zip(axes, runs.items(), strict=True):
    result.plot_timeline(ax).set(title=f"{title}: {result.verdict}", xlim=(0, 25))
    if result.missing:
        ax.text(
            result.time + 0.5, 1.5, f"Everyone waits for {', '.join(result.missing)}, for ever."
        )
figure.savefig("stragglers_and_crashes.png")
runs["A crash"].report("stragglers_and_crashes.html")
print("See stragglers_and_crashes.png and stragglers_and_crashes.html.")

# What happened: At the barrier, the slowest agent sets everyone's pace. With a deadline, its posts
# land some rounds late. That takes more rounds, but half the time.
#
# The barrier cannot tell a crashed agent from a slow one, so it waits for ever: the run stalls.
# A deadline rescues it, and so does a quorum, though that now needs the slow agent's post in every
# round. The crashed agent's flow stays where it was, and the others make up for it. All runs but
# the stalled one end at the equilibrium (3, 2, 1).
#
# Exercise: Crash agent2 as well. Which of the two rescues still works, and how can you mend the
# other? Then crash agent3 too. Why does the last agent never reach the equilibrium? Look at
# runs["A crash and a deadline"].flow_by_link("agent1").
