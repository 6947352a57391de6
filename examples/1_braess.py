"""Lesson 1: Braess and the price of anarchy.

Question: Can a new road, free and never congested, make everyone's trip longer?

One unit of traffic goes from s to t, through a or through b. The roads s->a and b->t are narrow:
their latency, which is the time to cross them, equals their flow x. The roads s->b and a->t are
wide: their latency is always 1. Then a shortcut opens from a to b, with latency 0. Make a guess
before you run this.
"""

from matplotlib.figure import Figure

import wardrop

# The run. With optimum=True, the same selfish agent is shown marginal costs: what it pays itself,
# and what it makes all other traffic pay.
closed = wardrop.run("braess:shortcut=0")
opened = wardrop.run("braess")
planned = wardrop.run("braess", optimum=True)
runs = {"No shortcut": closed, "Shortcut, selfish": opened, "Shortcut, planned": planned}

for title, result in runs.items():
    print(f"{title:<18} average latency {result.average_latency:.3f}")
print(f"Price of anarchy   {wardrop.price_of_anarchy('braess'):.3f}")

# The picture.
figure = Figure(figsize=(15, 4), layout="constrained")
axes = figure.subplots(1, 3)
for ax, (title, result) in zip(axes, runs.items(), strict=True):
    result.plot_network(ax).set_title(f"{title}: {result.average_latency:.2f} on average")
figure.savefig("braess.png")
print("See braess.png.")

# What happened: Without the shortcut, traffic splits evenly and takes 1.5. With it, the path over
# both narrow roads is never the slower one, so all traffic takes it, and now needs 2. A planner
# leaves the shortcut empty. The ratio, 4/3, is the price of anarchy.
#
# Exercise: Try "braess:demand=0.4" and "braess:demand=3", each with and without the shortcut.
# For which demands does it do harm? Work out both ends of that range by hand.
