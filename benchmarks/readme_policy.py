"""The policy from the README, which stands for one that a user writes in Python."""


def cautious(view):
    return 0.9 * view.flow + 0.1 * view.dag.shortest_path_flow(view.latency, view.demand)
