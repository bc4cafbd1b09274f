"""A running trial, as an action sees it."""

import math
import numbers
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from seqdesign.adaptive import arguments
from seqdesign.adaptive.arms import Arm
from seqdesign.adaptive.baseline import Subgroup, Where, is_factor
from seqdesign.adaptive.conditions import Condition
from seqdesign.adaptive.course import Course
from seqdesign.adaptive.design import Design
from seqdesign.adaptive.enrollment import Enrollment
from seqdesign.adaptive.frames import frame_of
from seqdesign.adaptive.participants import MOST_ARMS, ArmState, Crossover
from seqdesign.spec import limits
from seqdesign.timescale import TOLERANCE

_SAVED = float, int, str, type(None), numbers.Real


class Trial:
    """What an action is given. It offers nothing of the future.

    A change of arms or ratios rolls the trial back: people not yet enrolled keep their entry
    times and covariates, and get new assignments, outcomes and dropout times. After a change to
    enrollment they are new people. Nobody's past changes.
    """

    def __init__(self, design: Design, seed: int, number: int) -> None:
        self._course = Course(design, seed, number)
        self._design, self._people = design, self._course.people

    @property
    def now(self) -> float:
        """The clock, which starts at 0."""
        return self._course.now

    @property
    def number(self) -> int:
        """Which simulated trial this is, from 0."""
        return self._course.number

    @property
    def n_enrolled(self) -> int:
        """How many have been enrolled so far, in all arms."""
        return len(self._people.enrolled_by(self.now))

    @property
    def sample_ratio(self) -> dict[str, float]:
        """The ratio of each arm that is open."""
        return {name: state.ratio for name, state in self._people.arms.items() if state.is_open}

    @property
    def saved(self) -> dict[str, Any]:
        """A copy of what actions have saved so far in this trial."""
        return dict(self._course.saved)

    @cached_property
    def rng(self) -> np.random.Generator:
        """Random numbers for an action's own use. Drawing them changes no participant."""
        return self._people.rng.spawn(1)[0]

    def locked_data(self, milestone: str, *, concurrent_with: str | None = None) -> pd.DataFrame:
        """A copy of the data locked at a milestone that has fired, indexed by participant.

        It has ``arm``, ``entry``, each covariate and endpoint, and ``<endpoint>_event`` for a time
        to event. A readout not yet observed is NaN. If an arm has a ``crossover``, there are
        ``switched`` and the calendar time ``switched_at``. With ``concurrent_with``, it holds only
        those who entered while that arm was open.
        """
        if milestone not in self._course.locks:
            raise arguments.unknown("lock yet for milestone", milestone, self._course.locks)
        data, names = self._course.locks[milestone]
        if concurrent_with is not None:
            state, entry = self._state(concurrent_with, must_be_open=False), data["entry"]
            since = state.opened + TOLERANCE if state.opened else -np.inf
            data = data.take((entry > since) & (entry <= state.removed + TOLERANCE))
        factors = {name: of for name, of in self._design.levels.items() if is_factor(of)}
        return frame_of(data, {"arm": names, **factors})

    @property
    def locks(self) -> list[pd.DataFrame]:
        """The locked data of every milestone that has fired, in order."""
        return [self.locked_data(name) for name in self._course.locks]

    def add_arms(self, *arms: Arm) -> None:
        """Open new arms, each with its own ratio."""
        if not all(isinstance(arm, Arm) for arm in arms):
            raise ValueError("add_arms takes each Arm as an argument: add_arms(*arms).")
        arguments.names("Arm", [*self._people.arms, *(arm.name for arm in arms)])
        arguments.number("the number of arms", len(self._people.arms) + len(arms), 1, MOST_ARMS)
        for arm in arms:
            arm.check(self._design.arms[0], self._design.levels)
        for arm in arms:
            self._people.arms[arm.name] = ArmState(arm, arm.ratio, self.now)
            self._course.changed("arm added", arm.name)

    def remove_arms(self, *names: str, keep_following: bool = False) -> None:
        """Close arms. Their participants are censored now, unless ``keep_following``."""
        for name, state in {name: self._state(name) for name in names}.items():
            state.removed = self.now
            if not keep_following:
                self._people.stop_following(self._people.in_arms([name]), self.now)
            what = "arm removed, still followed" if keep_following else "arm removed"
            self._course.changed(what, name)

    def update_sample_ratio(self, ratios: Mapping[str, float]) -> None:
        """Set the ratios of the named arms. Others keep theirs, and 0 pauses an arm."""
        for name, ratio in ratios.items():
            self._state(name)
            arguments.number(f"the ratio of {name!r}", ratio, 0)
        updated = self.sample_ratio | dict(ratios)
        if updated and not any(updated.values()):
            raise ValueError("Every open arm would have ratio 0. Use stop() to end the trial.")
        for name, ratio in ratios.items():
            self._state(name).ratio = ratio
        self._course.changed("ratio updated", ", ".join(f"{n} {r:.3g}" for n, r in updated.items()))

    def resize(self, n_participants: int) -> None:
        """Set how many are enrolled in all. If enrollment had ended, it opens again now."""
        n = arguments.count("n_participants", n_participants, 0, limits.PARTICIPANTS)
        if n < (enrolled := self.n_enrolled):
            raise ValueError(
                f"resize({n}): {enrolled:,} are already enrolled. Use max(n, trial.n_enrolled)."
            )
        self._course.places = self._people.entered_by(self.now) + n - enrolled
        self._course.changed("resized", f"{n:,} participants", arrivals=True)

    def update_enrollment(self, rates: Sequence[float], change_at: Sequence[float] = ()) -> None:
        """From now on people come at these rates, which change at these calendar times."""
        plan = Enrollment(rates, change_at)
        if len(change_at) and change_at[0] <= self.now:
            raise ValueError(
                f"change_at = {change_at!r}: must be calendar times after now, {self.now:g}. "
                "Add trial.now to each."
            )
        self._course.arrivals.restart(self.now, pieces=plan.pieces)
        words = ", then ".join(f"{rate:g}" for rate in plan.rates)
        self._course.changed("enrollment rate updated", words, arrivals=True)

    def pause_enrollment(self, duration: float | None = None) -> None:
        """Enroll nobody for ``duration``, or until ``resume_enrollment``. Follow-up goes on."""
        if duration is not None:
            arguments.number("duration", duration, 0)
        self._course.arrivals.restart(self.now, pause=math.inf if duration is None else duration)
        until = "" if duration is None else f"until {self.now + duration:g}"
        self._course.changed("enrollment paused", until, arrivals=True)

    def resume_enrollment(self) -> None:
        """End a pause now."""
        self._course.arrivals.restart(self.now, pause=0.0)
        self._course.changed("enrollment resumed", "", arrivals=True)

    def close_subgroup(self, where: Where, *, keep_following: bool = False) -> None:
        """Turn a subgroup away from now on, so that others fill the places, more slowly.

        Its participants are censored now, unless ``keep_following``.
        """
        subgroup = self._subgroup(where)
        if not keep_following:
            self._people.stop_following(subgroup.members(self._people.baseline), self.now)
        self._course.arrivals.closed.append(subgroup)
        what = "subgroup closed, still followed" if keep_following else "subgroup closed"
        self._course.changed(what, str(subgroup), arrivals=True)

    def cross_over(
        self,
        arm: str,
        *,
        delay: float = 0.0,
        share: float = 1.0,
        where: Where | None = None,
        participants: Iterable[int] | None = None,
    ) -> None:
        """After ``delay``, an arm's participants who are still at risk follow its ``crossover``.

        Each switches with probability ``share``, once at most; later entrants do so as they enter.
        ``where`` narrows this to a subgroup, and ``participants`` to part of a lock's index.
        """
        if not self._state(arm, must_be_open=False).arm.crossover:
            raise ValueError(
                f"Arm {arm!r} has no hazard to cross over to. Give it one: "
                "Arm(..., crossover={endpoint: Exponential(...)})."
            )
        arguments.number("delay", delay, 0)
        arguments.number("share", share, 0, 1)
        subgroup = None if where is None else self._subgroup(where)
        rows = None if participants is None else np.array(arguments.listed(participants))
        if rows is not None and (
            rows.dtype == bool or not np.isin(rows, self._people.enrolled_by(self.now)).all()
        ):
            raise ValueError("participants must come from a lock's index: data.index[chosen].")
        self._course.crossovers.append(Crossover(self.now + delay, arm, share, subgroup, rows))
        self._course.note("crossover", f"{arm}, from {self.now + delay:.4g}")

    def reschedule(self, milestone: str, when: Condition) -> None:
        """Give a milestone that has not fired another condition, such as a later event target."""
        waiting = self._course.waiting
        arguments.choice("waiting milestone", milestone, list(waiting))
        changed = replace(waiting[milestone], when=when)
        self._design.check_condition(changed)
        waiting[milestone] = changed
        self._course.note("rescheduled", f"{milestone} at {when}")

    def reject(self, *hypotheses: str) -> None:
        """Reject some of the design's null hypotheses, for good."""
        for name in hypotheses:
            if name not in self._design.hypotheses:
                error = arguments.unknown("hypothesis", name, self._design.hypotheses)
                raise ValueError(f"{error} Design(hypotheses=[...]) names them.")
            if name not in self._course.rejected:
                self._course.rejected.add(name)
                self._course.note("hypothesis rejected", name)

    def stop(self) -> None:
        """End the trial when this action returns. No later milestone fires."""
        self._course.stopped = True
        self._course.note("trial stopped", "")

    def save(self, **values: Any) -> None:
        """Keep numbers, truth values or text as this trial's results. The last saved counts."""
        for name, value in values.items():
            value = value.item() if isinstance(value, np.generic) else value
            if name in self._design.built_in_columns:
                raise ValueError(f"save({name}=...): that column is built in. Choose another name.")
            if not isinstance(value, _SAVED):
                raise ValueError(
                    f"save({name}=...) got a {type(value).__name__}. Save one number, truth "
                    "value or text under each name."
                )
            self._course.saved[name] = value  # type: ignore[assignment]
            shown = f"{value:.6g}" if isinstance(value, float) else repr(value)
            self._course.note("saved", f"{name} = {shown}")

    def _state(self, name: str, must_be_open: bool = True) -> ArmState:
        offered = self.sample_ratio if must_be_open else self._people.arms
        if not isinstance(name, str) or name not in offered:
            raise arguments.unknown("open arm" if must_be_open else "arm", name, offered)
        return self._people.arms[name]

    def _subgroup(self, where: Where) -> Subgroup:
        subgroup = Subgroup(where)
        subgroup.check(self._design.levels)
        return subgroup


def begin(design: Design, seed: int, number: int) -> tuple[Trial, Course]:
    """A trial for the actions, and its course for whoever runs them."""
    trial = Trial(design, seed, number)
    return trial, trial._course
