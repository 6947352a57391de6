"""A policy that passes the whole ladder. It is not handed out."""

import numpy as np


def policy(view):
    move = view.dag.shortest_path_flow(view.latency, view.demand) - view.flow
    saving = -move @ view.latency
    # If all traffic made this move, the saving would shrink at this rate.
    everyone = view.load[view.dag.tail == 0].sum() / view.demand
    slope = view.sensitivity / np.maximum(view.load, 1e-12)
    curvature = everyone * slope @ move**2
    if saving <= 0:
        return view.flow
    share = min(1, saving / curvature) if curvature else 1
    return view.flow + share / (1 + view.age) * move
