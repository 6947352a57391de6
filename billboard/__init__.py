"""Wardrop's medium: snapshots, the round barrier, and what an agent may see and when."""
