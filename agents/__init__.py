"""The actors: the agent task, its view, and the policies."""
