"""The agents: each one's task, what it sees and remembers, and the policies."""

DEFAULT_POLICY = "accelerated"
