"""Searching for a schedule of faults that breaks a policy, and shrinking it.

Read `faults` first, which defines a schedule. `search` decides which schedules to try, and gets
them from `candidates`, `lookahead`, `interleavings` and `shrinking`. `arena` plays one schedule as
a `live_run`, `adversary` injects its faults, and `referee` judges the run. `exploring` is the entry
point. `conclusion` makes its result, an `exploration`, and `telling` puts a schedule into words.
"""
