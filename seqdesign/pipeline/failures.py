"""What a job raises when it knows what went wrong."""

CHANGED = "The study or the code changed during this run. Run the same command again."


class JobError(Exception):
    """A failure whose message says all that the user needs."""
