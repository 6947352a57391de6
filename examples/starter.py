"""Homework: one policy for all challenges.

Copy this file, name the copy after yourself, and improve its function `policy`. Lesson 5 shows how.
Each file in challenges/ begins with its task and a hint.

    wardrop grade starter.py

This plays the challenges as your lecturer will, and writes a replay of each that you fail. It hides
what your policy prints. To see that, play one challenge:

    wardrop run challenges/2-old-news.toml --policy starter.py:policy

Hand in this one file. The same function plays for every agent, so keep what an agent remembers in
view.memory and not in a global, and take random numbers from view.rng.
"""


def policy(view):
    """Move a tenth of the agent's flow to the path that is shortest now."""
    target = view.dag.shortest_path_flow(view.latency, view.demand)
    return 0.9 * view.flow + 0.1 * target
