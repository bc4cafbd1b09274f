"""Find the smallest trial that has a given power."""
