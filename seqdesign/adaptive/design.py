"""An adaptive trial as it is planned. Running it never changes these values."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from seqdesign.adaptive import arguments, records
from seqdesign.adaptive.arms import Arm
from seqdesign.adaptive.baseline import Levels
from seqdesign.adaptive.conditions import Condition
from seqdesign.adaptive.endpoints import TimeToEvent
from seqdesign.adaptive.enrollment import Covariate, Enrollment, levels_of
from seqdesign.spec import limits


@dataclass(frozen=True)
class Milestone:
    """When ``when`` first holds, the data are locked and ``action(trial)`` is run."""

    name: str
    when: Condition
    action: Callable[[Any], Any] | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.when, Condition):
            raise ValueError(f"Milestone {self.name!r}: when must be such as events('y', 70).")
        if self.action is not None and not callable(self.action):
            raise ValueError(f"Milestone {self.name!r}: action must be a function of the trial.")


@dataclass(frozen=True, kw_only=True)
class Design:
    """An adaptive trial.

    Parameters
    ----------
    n_participants
        How many are planned, over all arms, including arms opened later.
    enrollment
        When they enter.
    arms
        The arms open at the start.
    milestones
        In any order; they fire in order of time.
    dropout
        The time from entry to dropout, after which nothing is observed.
    min_block_size
        Blocks are the smallest that hold the arms in their ratio and have this many places.
    covariates
        What is known of each participant at entry, by name.
    strata
        The covariates within whose combined levels the blocks are dealt.
    hypotheses
        The names of the null hypotheses that ``trial.reject`` may reject.
    true_nulls
        Those of them that are true in this design. To reject any is a family-wise error.
    alpha
        The family-wise error that the design means to keep to, for the report.
    """

    n_participants: int
    enrollment: Enrollment
    arms: Sequence[Arm]
    milestones: Sequence[Milestone]
    dropout: TimeToEvent | None = None
    min_block_size: int = 1
    covariates: Mapping[str, Covariate] = field(default_factory=dict)
    strata: Sequence[str] = ()
    hypotheses: Sequence[str] = ()
    true_nulls: Sequence[str] = ()
    alpha: float = 0.025

    def __post_init__(self) -> None:
        for name in ("n_participants", "min_block_size"):
            value = arguments.count(name, getattr(self, name), 1, limits.PARTICIPANTS)
            object.__setattr__(self, name, value)
        for name, kind in (("arms", Arm), ("milestones", Milestone)):
            items = tuple(getattr(self, name))
            if not items or not all(isinstance(item, kind) for item in items):
                raise ValueError(f"{name} must be a list of one {kind.__name__} or more.")
            arguments.names(kind.__name__, [item.name for item in items])
            object.__setattr__(self, name, items)
        if not isinstance(self.enrollment, Enrollment):
            raise ValueError("enrollment must be such as Enrollment(rates=[4]).")
        if not isinstance(self.dropout, TimeToEvent | None):
            raise ValueError("dropout must be a time to event, such as Exponential(rate=0.002).")
        if not any(arm.ratio for arm in self.arms):
            raise ValueError("Every arm has ratio 0. Give one a positive ratio.")
        for arm in self.arms:
            arm.check(self.arms[0], self.levels)
        if self.dropout:
            self.dropout.check(self.levels)
        for milestone in self.milestones:
            self.check_condition(milestone)
        self._check_names()

    def _check_names(self) -> None:
        for key in ("strata", "hypotheses", "true_nulls"):
            object.__setattr__(self, key, arguments.listed(getattr(self, key)))
            arguments.names(f"In {key}, the", getattr(self, key))
        for name in self.strata:
            arguments.choice("covariate", name, list(self.levels))
            if not self.levels[name]:
                raise ValueError(f"strata: {name!r} is continuous. Use a Factor or a Binary.")
        for name in self.true_nulls:
            arguments.choice("hypothesis", name, self.hypotheses)
        arguments.between("alpha", self.alpha, 0.5, 0.025)

    def check_condition(self, milestone: Milestone) -> None:
        try:
            milestone.when.check(self.arms[0].kinds, self.levels)
        except ValueError as error:
            raise ValueError(f"Milestone {milestone.name!r}: {error}") from None

    @cached_property
    def levels(self) -> Levels:
        return levels_of(self.covariates)

    @cached_property
    def built_in_columns(self) -> list[str]:
        return records.built_in_columns([m.name for m in self.milestones], self.hypotheses)
