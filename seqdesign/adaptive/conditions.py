"""What a milestone waits for."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from seqdesign.adaptive import arguments
from seqdesign.adaptive.baseline import Levels, Subgroup, Where
from seqdesign.adaptive.participants import Participants


class Condition(ABC):
    """Combine conditions with ``&`` (both hold) and ``|`` (either holds)."""

    @abstractmethod
    def first_time(self, people: Participants) -> float:
        """When it first holds if nothing changes; infinity for never."""

    @abstractmethod
    def check(self, kinds: Mapping[str, str], levels: Levels) -> None:
        """Refuse an endpoint or a covariate that the design does not have."""

    def __and__(self, other: "Condition") -> "Condition":
        return Joined(self, other, "and") if isinstance(other, Condition) else NotImplemented

    def __or__(self, other: "Condition") -> "Condition":
        return Joined(self, other, "or") if isinstance(other, Condition) else NotImplemented

    def __bool__(self) -> bool:
        raise TypeError("Combine conditions with & and |, not with `and` and `or`.")


@dataclass(frozen=True)
class Joined(Condition):
    left: Condition
    right: Condition
    word: str

    def first_time(self, people: Participants) -> float:
        times = self.left.first_time(people), self.right.first_time(people)
        return max(times) if self.word == "and" else min(times)

    def check(self, kinds: Mapping[str, str], levels: Levels) -> None:
        self.left.check(kinds, levels)
        self.right.check(kinds, levels)

    def __str__(self) -> str:
        sides = (f"({c})" if isinstance(c, Joined) else str(c) for c in (self.left, self.right))
        return f" {self.word} ".join(sides)


@dataclass(frozen=True)
class Calendar(Condition):
    time: float

    def first_time(self, people: Participants) -> float:
        return self.time

    def check(self, kinds: Mapping[str, str], levels: Levels) -> None:
        """It suits any design."""

    def __str__(self) -> str:
        return f"time {self.time:g}"


@dataclass(frozen=True)
class Count(Condition):
    what: str
    endpoint: str | None
    n: int
    arms: tuple[str, ...] | None
    subgroup: Subgroup | None
    lag: float

    def first_time(self, people: Participants) -> float:
        counted = people.in_arms(self.arms)
        if self.subgroup:
            counted &= self.subgroup.members(people.baseline)
        if self.endpoint:
            times = people.observed_times(self.endpoint, counted, self.lag)
        else:
            times = people.entry[counted]
        if len(times) < self.n:
            return np.inf
        times.partition(self.n - 1)
        return float(times[self.n - 1])

    def check(self, kinds: Mapping[str, str], levels: Levels) -> None:
        if self.subgroup:
            self.subgroup.check(levels)
        if self.endpoint is not None:
            arguments.choice("endpoint", self.endpoint, list(kinds))
            if (kind := kinds[self.endpoint]) != self.what:
                raise ValueError(f"{self.endpoint!r} has {kind}. Use {kind}(...).")

    def __str__(self) -> str:
        what = f"{self.what} of {self.endpoint}" if self.endpoint else self.what
        lag = f" more than {self.lag:g} after entry" if self.lag else ""
        arms = ", ".join(self.arms) if self.arms else "the open arms"
        return f"{self.n:,} {what}{lag} in {arms}" + (
            f" where {self.subgroup}" if self.subgroup else ""
        )


def _count(
    what: str,
    endpoint: str | None,
    n: int,
    arms: Sequence[str] | None,
    where: Where | None,
    lag: float = 0.0,
) -> Condition:
    named = None if arms is None else arguments.listed(arms)
    if named == ():
        raise ValueError("arms is empty. Name some, or leave it out to count all open arms.")
    arguments.names("Arm", named or ())
    arguments.number("lag", lag, 0)
    subgroup = None if where is None else Subgroup(where)
    return Count(what, endpoint, arguments.count("n", n), named, subgroup, float(lag))


def calendar(t: float) -> Condition:
    """Holds from calendar time ``t``."""
    arguments.number("t", t, 0)
    return Calendar(float(t))


def enrolled(n: int, *, arms: Sequence[str] | None = None, where: Where | None = None) -> Condition:
    """Holds once ``n`` people have entered the named arms, or by default those now open.

    With ``where``, only that subgroup counts.
    """
    return _count("enrolled", None, n, arms, where)


def events(
    endpoint: str,
    n: int,
    *,
    arms: Sequence[str] | None = None,
    where: Where | None = None,
    lag: float = 0.0,
) -> Condition:
    """Holds once ``n`` events of a time-to-event endpoint have been observed in those arms.

    With a ``lag``, only events more than that long after entry count.
    """
    return _count("events", endpoint, n, arms, where, lag)


def readouts(
    endpoint: str, n: int, *, arms: Sequence[str] | None = None, where: Where | None = None
) -> Condition:
    """Holds once ``n`` values of a readout have been observed in those arms."""
    return _count("readouts", endpoint, n, arms, where)
