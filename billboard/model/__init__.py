"""The round model: the plan of a round, the parts that change it, and the barrier rules."""
