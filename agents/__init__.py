"""Wardrop's actors: the agent task, its view, and the policies."""
