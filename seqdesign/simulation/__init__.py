"""Random streams, enrollment, randomization and event times."""
