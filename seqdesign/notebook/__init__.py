"""The report's notebook: what its cells call, how it is run, and how its outputs are read."""
