"""One caution, before those of a study's scenarios are merged."""

from typing import NamedTuple

ERROR = "error"  # the topic of an error above the stated one
ON_FEW = "on few"  # and that of high efficacy declared on a nearly empty risk set
FIGURE = "\0"  # stands in a note's text for its ``figure``


class Note(NamedTuple):
    key: str
    text: str  # the consequence, and then the cure
    topic: str = ""  # a study shows one note for each key and topic,
    weight: float = 0.0  # the heaviest
    figure: str = ""  # how often an error is made, which a run's own estimate replaces

    def in_words(self) -> str:
        return self.text.replace(FIGURE, self.figure)
