"""Lesson 7: Break a policy.

Question: A policy settles under every constant delay up to 2, and under random ones. Is it safe?

These are the two roads of lesson 3, where a delay of 2 allows rates up to 1.25. We take 1.22. Then
an adversary may choose the delay anew in every round, from 0, 1 and 2.
"""

from matplotlib.figure import Figure

import wardrop

roads = wardrop.Instance.from_links([("s", "t", "1 + x"), ("s", "t", "1.1 + x")], {("s", "t"): 1})
policy = "replication:rate=1.22"


def play(model):
    """Play 1,500 rounds, and record the flows. At the equilibrium, the first road has 0.55."""
    options = {"gap": 1e-3, "rounds": 1500, "play_on": True, "series": "flow"}
    return wardrop.run(roads, policy=policy, model=model, **options)


# The run. `explore` searches for a schedule of delays that breaks the policy, and simplifies it.
find = wardrop.explore(roads, policy=policy, max_delay=2, rounds=400, budget=10_000)
print(find)
runs = {
    "Always 2 rounds late": play(wardrop.Delay(2)),
    "0 to 2 rounds late, at random": play(wardrop.Delay(2, random=True)),
}
if find.found:
    runs["The adversary's schedule"] = play(find.schedule)

# The picture.
figure = Figure(figsize=(10, 7), layout="constrained")
axes = figure.subplots(len(runs), sharey=True)
for ax, (title, result) in zip(axes, runs.items(), strict=True):
    print(f"{title}: {result.verdict}")
    ax.plot(result.series["flow"][:400, 0], linewidth=1)
    ax.set(title=title, xlabel="round", ylabel="flow on the first road")
figure.savefig("break_a_policy.png")
print("See break_a_policy.png.")

# What happened: The longest delay is not the worst. Under the delays 0, 1, 2, 2 the agent acts on
# one snapshot three times in a row, and so goes three steps in one direction before it looks again.
# Random delays follow that pattern now and then, but never for long, so random tests pass.
#
# Exercise: Try the rate 1.1. If the search finds nothing, is that rate safe? Then let the adversary
# delay by up to 3 rounds. By lesson 3, a constant delay of 3 allows rates up to 0.9. Is 0.88 safe?
