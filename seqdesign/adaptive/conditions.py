"""What a milestone waits for."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from seqdesign.adaptive import arguments

if TYPE_CHECKING:
    from seqdesign.adaptive.participants import Participants


class Condition(ABC):
    """Combine conditions with ``&`` (both hold) and ``|`` (either holds)."""

    @abstractmethod
    def _time(self, people: "Participants") -> float:
        """When it first holds if nothing changes; infinity for never."""

    def _counts(self) -> Iterator["_Count"]:
        return iter(())

    def __and__(self, other: "Condition") -> "Condition":
        return _Joined(self, other, "and") if isinstance(other, Condition) else NotImplemented

    def __or__(self, other: "Condition") -> "Condition":
        return _Joined(self, other, "or") if isinstance(other, Condition) else NotImplemented

    def __bool__(self) -> bool:
        raise TypeError("Combine conditions with & and |, not with `and` and `or`.")


@dataclass(frozen=True)
class _Joined(Condition):
    left: Condition
    right: Condition
    word: str

    def _time(self, people: "Participants") -> float:
        times = self.left._time(people), self.right._time(people)
        return max(times) if self.word == "and" else min(times)

    def _counts(self) -> Iterator["_Count"]:
        yield from self.left._counts()
        yield from self.right._counts()

    def __str__(self) -> str:
        sides = (f"({c})" if isinstance(c, _Joined) else str(c) for c in (self.left, self.right))
        return f" {self.word} ".join(sides)


@dataclass(frozen=True)
class _Calendar(Condition):
    time: float

    def _time(self, people: "Participants") -> float:
        return self.time

    def __str__(self) -> str:
        return f"time {self.time:g}"


@dataclass(frozen=True)
class _Count(Condition):
    what: str
    endpoint: str | None
    n: int
    arms: tuple[str, ...] | None

    def _time(self, people: "Participants") -> float:
        times = people.entry if self.endpoint is None else people.observed_at(self.endpoint)
        times = times[people.in_arms(self.arms)]
        return (
            float(np.partition(times, self.n - 1)[self.n - 1]) if len(times) >= self.n else np.inf
        )

    def _counts(self) -> Iterator["_Count"]:
        yield self

    def __str__(self) -> str:
        what = f"{self.what} of {self.endpoint}" if self.endpoint else self.what
        return f"{self.n:,} {what} in {', '.join(self.arms) if self.arms else 'the open arms'}"


def _count(what: str, endpoint: str | None, n: int, arms: Sequence[str] | None) -> Condition:
    named = None if arms is None else (arms,) if isinstance(arms, str) else tuple(arms)
    if named == ():
        raise ValueError("arms is empty. Name some, or leave it out to count all open arms.")
    arguments.names("Arm", named or ())
    return _Count(what, endpoint, arguments.count("n", n), named)


def calendar(t: float) -> Condition:
    """Holds from calendar time ``t``."""
    arguments.number("t", t, 0)
    return _Calendar(float(t))


def enrolled(n: int, *, arms: Sequence[str] | None = None) -> Condition:
    """Holds once ``n`` people have entered the named arms, or by default those now open."""
    return _count("enrolled", None, n, arms)


def events(endpoint: str, n: int, *, arms: Sequence[str] | None = None) -> Condition:
    """Holds once ``n`` events of a time-to-event endpoint have been observed in those arms."""
    return _count("events", endpoint, n, arms)


def readouts(endpoint: str, n: int, *, arms: Sequence[str] | None = None) -> Condition:
    """Holds once ``n`` values of a readout have been observed in those arms."""
    return _count("readouts", endpoint, n, arms)
