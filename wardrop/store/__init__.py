"""Runs on disk: results, checkpoints and the logs of sweeps. All are plain data, never pickles."""
