"""Lesson 5: Write a policy and race it.

Question: Can three lines of your own beat the algorithm from the paper?

A policy is a function. It is given a view of its agent's flow and of the latencies on its DAG,
which is the set of roads that it may use. It returns the new flow. The two policies below both move
a share of the flow to the path that is shortest now.

Four agents share 6 units of traffic on three roads, with the latencies 1 + x, 2 + x and 3 + x.
They have 200 rounds to bring the gap down to 0.005, and must hold it there for 20 rounds in a row.
The gap is the share of all travel time that would be saved on the paths that are shortest now.
"""

from matplotlib.figure import Figure

import wardrop


def steady(view):
    target = view.dag.shortest_path_flow(view.latency, view.demand)
    return 0.9 * view.flow + 0.1 * target


def patient(view):
    target = view.dag.shortest_path_flow(view.latency, view.demand)
    share = 1 / (view.round + 2)
    return (1 - share) * view.flow + share * target


# The run. The check raises an error if a policy breaks the rules, say by losing some flow.
wardrop.testing.check_policy(patient)
policies = [steady, patient, "best-response", "balancing", "accelerated"]
race = wardrop.compare("parallel:agents=4", policies, seeds=1, gap=0.005, hold=20, rounds=200)
print(race)

# The picture.
figure = Figure(figsize=(8, 5), layout="constrained")
ax = figure.subplots()
for result in race.results.values():
    result.plot_convergence(ax)
figure.savefig("write_a_policy.png")
race.report("write_a_policy.html")
print("See write_a_policy.png and write_a_policy.html.")

# What happened: Read the columns "verdict" and "rounds to target". Best response moves everything
# at once, and never gets near. `steady` gets nearer, but its steps stay large, so it oscillates
# there. `patient` shrinks its steps. Its gap first dips under the target in round 36, but that is
# luck: it stays there only from round 150 on. That is why a target must be held. The paper's
# balancing is slow: its steps are tiny, so that the paper can prove that it converges. Wardrop's
# default policy, accelerated, wins by far. It also reads how steep each latency is.
#
# The average latency does not rank them. Balancing's is the lowest only because it is slow: on its
# way to the equilibrium, where the average is 4, it is just now near the flow that is best for all.
#
# Exercise: Late in a run, `patient` takes tiny steps, so it reacts slowly to any change. Write a
# policy whose share depends on how much the shortest path would save, and not on view.round. Its
# agent now pays view.flow @ view.latency. If you divide by that, mind that it can be 0, for
# check_policy tries roads whose latencies are all zero. There, return view.flow as it is.
# Can it beat `patient`? Does it still, if the demand doubles? To see, add
# model=wardrop.DemandChange(at=100, factor=2) to the race.
