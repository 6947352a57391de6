"""The built-in policies, one to a file, and the parts that they share.

Users are shown the first line of the docstring of each policy's class. The compiled steps begin
with the same arguments: the agent's DAG as the `tail` and `head` node of each edge, its `flow` and
the `latency` on each edge, and its `demand`. Node 0 is the source, head[-1] is the sink, and the
edges are sorted by tail. The glossary in docs/introduction.md defines the other terms.
"""
