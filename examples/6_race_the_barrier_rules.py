"""Lesson 6: A race of the barrier rules.

Question: Waiting for everyone keeps the news fresh. Is it worth the wait?

Eight agents share the three roads of lesson 5. They think for a second on average, but now and then
one takes many times as long. A round has eight posts under one rule and a single post under
another, so rounds cannot be compared. The race is in simulated seconds, to a gap of 0.001.
"""

from matplotlib.figure import Figure

import wardrop

thinking = wardrop.ThinkTime(1, "lognormal", shape=1.5)
rules = {
    "wait for all": [],
    "wait for half": wardrop.Quorum(0.5),
    "at most 2 steps ahead": wardrop.BoundedStaleness(2),
    "never wait": wardrop.Asynchronous(),
}


def race(thinking, policy):
    options = {"model": thinking, "gap": 1e-3, "time": 500, "seeds": 3}
    return wardrop.compare("parallel:agents=8", [policy], models=rules, **options)


# The run. The policy "hedge" moves flow to the faster roads, and its rate sets how much.
outcome = race(thinking, "hedge:rate=0.1")
print(outcome)

# The picture, of the first seed. In the replay, the key R shows the next rule's timeline.
figure = Figure(figsize=(12, 4.5), layout="constrained")
axes = figure.subplots(1, 2, sharey=True)
for ax, against in zip(axes, ["time", "posts"], strict=True):
    for result in outcome.results.values():
        result.plot_convergence(ax, against=against)
    ax.legend(outcome.results)
figure.savefig("race_the_barrier_rules.png")
outcome.report("race_the_barrier_rules.html")
print("See race_the_barrier_rules.png and race_the_barrier_rules.html.")

# What happened: Read the columns "posts to target" and "time to target". All rules need about as
# many posts, because a small step is nearly as good on old news as on fresh. So the rule that
# wastes least time wins. The full barrier pays for the slowest of eight in each round, and takes
# over four times as long as never waiting. Letting agents get 2 steps ahead helps when one is
# briefly slow, but not if it is slow for long.
#
# Exercise: Give everyone the same think time, wardrop.ThinkTime(1). Why is the race now nearly a
# tie? Then go back to uneven think times, and take larger steps, with "hedge:rate=1.2". Under one
# rule the agents no longer settle. Guess which, and then explain it with lesson 2.
