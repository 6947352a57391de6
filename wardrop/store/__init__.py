"""Runs on disk: results and checkpoints. Nothing in them is ever run, and none is a pickle."""
