"""What to run: the options, the sources of instances, and scenarios on disk."""
