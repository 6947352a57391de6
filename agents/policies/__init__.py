"""One file per built-in policy. The first line of its class's docstring is what users are shown."""
