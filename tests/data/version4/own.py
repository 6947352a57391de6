"""A policy and a part that keep state in each way that a checkpoint stores."""

calls = {"count": 0}


class Averaging:
    def __init__(self):
        self.steps = {}

    def __call__(self, view):
        calls["count"] += 1
        steps = self.steps[view.agent] = self.steps.get(view.agent, 0) + 1
        view.memory["twice"] = view.memory.get("twice", 0) + 2
        share = 1 / (steps + view.memory["twice"])
        target = view.dag.shortest_path_flow(view.latency, view.demand)
        return (1 - share) * view.flow + share * target


def every_third(plan, snapshot):
    plan.memory["rounds"] = plan.memory.get("rounds", 0) + 1
    plan.lost[0] = plan.memory["rounds"] % 3 == 0


def called(snapshot):
    return calls["count"]
