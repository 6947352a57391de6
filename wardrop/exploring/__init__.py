"""Searching for the schedule that breaks a policy, and shrinking it."""
