def idle(view):
    return view.flow


def late(plan, snapshot, lag=0):
    plan.lag = lag


def top(snapshot):
    return snapshot.flow.max()
