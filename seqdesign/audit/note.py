"""One caution, before those of a study's scenarios are merged."""

from typing import NamedTuple


class Note(NamedTuple):
    key: str
    text: str  # the consequence, and then the cure
    topic: str = ""  # a study shows one note for each key and topic,
    weight: float = 0.0  # the heaviest


ERROR = "error"  # the topic of an error above the stated one
