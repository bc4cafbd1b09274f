"""How many more participants, or how much more follow-up, give so many cases by a date.

The answer starts from the pooled data so far, and uses nothing by arm.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

import numpy as np

from seqdesign.interim.blinded import Blinded
from seqdesign.interim.completion import Completion, Extension
from seqdesign.interim.forecast import counted_cohort
from seqdesign.interim.records import cases_in
from seqdesign.interim.words import cohort_text
from seqdesign.spec.data import Moment
from seqdesign.spec.faults import Fault, StudyError, shown
from seqdesign.spec.model import Model
from seqdesign.spec.values import Confidence, Count, TrialCount
from seqdesign.table import Array
from seqdesign.timescale import TOLERANCE, YEAR
from seqdesign.wording import chance, number, percent, plural

_SPEEDS = (1, 2, 4)  # of enrollment, tried in turn
_MOST_GROWTH = 4  # times the planned size, for those still to enroll
_LONGEST_WAIT = 10 * YEAR


class ResizingQuestion(Model):
    events: Count
    by: Moment
    probability: Confidence = 0.9
    n_trials: TrialCount = 4000


class Wait(NamedTuple):
    """When the target is reached with the probability wanted, if nobody is added to the plan."""

    date: str | float  # as in the forecast: a date, or else a week
    weeks_late: float  # after the date asked for; negative if it is earlier
    follow_up: float  # the longest that anyone is followed by then, in weeks
    as_planned: bool  # or else follow-up must run beyond the plan's


@dataclass(frozen=True, repr=False)
class Resizing:
    """Print it for a summary.

    Attributes
    ----------
    cases, enrolled
        So far.
    probability
        Of the target by the date, if the trial goes on as planned.
    more
        The fewest participants to enroll from now on, or None if no number will do.
    size
        Those and the ones enrolled.
    speed
        The multiple of the forecast's pace at which they must enroll.
    wait
        When the target is reached with no more than the planned participants, or None if never.
    """

    cases: int
    enrolled: int
    probability: float
    more: int | None
    size: int | None
    speed: float
    wait: Wait | None
    lines: tuple[str, ...]
    cautions: tuple[str, ...]

    def __repr__(self) -> str:
        return "\n".join(self.lines)


class Resizer:
    def __init__(self, look: Blinded, asked: ResizingQuestion) -> None:
        self.look, self.asked, self.standing = look, asked, look.standing
        self.records, self.trial, plan = look.records, look.scenario.trial, look.scenario.monitoring
        self.cohort_name = counted_cohort(plan)
        self.cohort, self.horizon = plan.cohort(self.cohort_name), plan.horizon()
        self.clock, self.follow_up = self.records.clock, self.records.layout.follow_up
        if isinstance(asked.by, datetime) != self.clock.is_dated:
            kind = "a date, such as 2027-06-30" if self.clock.is_dated else "a time"
            raise StudyError([Fault("by", f"must be {kind}, as data.cutoff is.")])
        self.week = self.clock.week(asked.by)
        if self.week <= self.records.cutoff:
            advice = "is not after data.cutoff. Give a later date."
            raise StudyError([Fault("by", advice, shown(self.clock.text(self.week)))])

    def answer(self) -> Resizing:
        as_planned = Extension(self.standing.to_enroll, self.follow_up, self.trial.ends_at)
        weeks = self._weeks_of_target(as_planned)
        probability = float(np.mean(weeks <= self.week + TOLERANCE))
        needed, speed = self._more_participants()
        more = int(enough) if math.isfinite(enough := self._enough(needed)) else None
        wait, enrolled = self._wait(weeks), self.records.n_randomized
        cases = len(self.look.case_weeks(self.cohort_name))
        lines = [*self._start(cases, probability)]
        if cases < self.asked.events:
            lines += [
                self._on_enrolling(more, needed, speed),
                self._on_waiting(wait),
                self._method(),
            ]
        size = None if more is None else enrolled + more
        cautions = tuple(self.look.cautions())
        return Resizing(
            cases, enrolled, probability, more, size, speed, wait, tuple(lines), cautions
        )

    def _cases(self, extension: Extension) -> Iterator[Array]:
        """Give batches of each participant's week of a counted case, or infinity, by trial."""
        completion = Completion(self.look.scenario, self.standing, extension)
        for people in completion.participants(self.asked.n_trials, "posterior"):
            counted = cases_in(people, self.records.layout, self.cohort, self.horizon)
            counted &= completion.entered(people)
            yield np.where(counted, people["entry"] + people["follow_up"], np.inf)

    def _weeks_of_target(self, extension: Extension) -> Array:
        position, found = self.asked.events - 1, []
        for weeks in self._cases(extension):
            if position < weeks.shape[1]:
                found.append(np.partition(weeks, position, axis=1)[:, position])
            else:
                found.append(np.full(len(weeks), np.inf))
        return np.concatenate(found)

    def _enough(self, values: Array) -> float:
        """Give the least value that suffices in the share of the trials that is wanted."""
        return float(np.quantile(values, self.asked.probability, method="inverted_cdf"))

    def _more_participants(self) -> tuple[Array, float]:
        """Enroll more than could be needed, and give the number that each trial needs."""
        standing, enrolled = self.standing, self.records.people.n_rows
        until = max(self.records.cutoff, min(self.week, self.trial.ends_at))
        planned = standing.planned_entries(until) - standing.planned_entries(self.records.cutoff)
        seen, due = standing.lately
        pace = seen / due if self._keeps_recent_pace else 1.0
        for speed in _SPEEDS:
            most = min(
                math.ceil(1.3 * speed * pace * planned), _MOST_GROWTH * sum(self.trial.sizes)
            )
            needed = []
            for weeks in self._cases(Extension(most, self.follow_up, self.trial.ends_at, speed)):
                in_time = weeks <= self.week + TOLERANCE
                short = self.asked.events - in_time[:, :enrolled].sum(axis=1, keepdims=True)
                lacking = np.sum(in_time[:, enrolled:].cumsum(axis=1) < short, axis=1)
                needed.append(
                    np.select([short[:, 0] <= 0, lacking < most], [0, lacking + 1], np.inf)
                )
            if math.isfinite(self._enough(found := np.concatenate(needed))):
                return found, speed
        return found, _SPEEDS[-1]

    @property
    def _keeps_recent_pace(self) -> bool:
        return self.standing.data.enrollment == "recent" and min(self.standing.lately) > 0

    def _wait(self, as_planned: Array) -> Wait | None:
        week, first_entry = self._enough(as_planned), self.records.people["entry"].min()
        if is_planned := math.isfinite(week):
            longest = min(self.follow_up, week - first_entry)
        else:
            until = self.week + _LONGEST_WAIT
            week = self._enough(
                self._weeks_of_target(Extension(self.standing.to_enroll, until, until))
            )
            followed = self.records.people["entry"][self.standing.followed]
            longest = week - followed.min(initial=self.records.cutoff)
        if math.isinf(week):
            return None
        return Wait(self.clock.value(week), week - self.week, float(longest), is_planned)

    def _start(self, cases: int, probability: float) -> Iterator[str]:
        asked, enrolled = self.asked, self.records.n_randomized
        counting = cohort_text(self.look.scenario.monitoring, self.cohort_name, self.records)
        yield (
            f"By {self.clock.text(self.records.cutoff)} the trial has {number(enrolled)} "
            f"participants and {plural(cases, 'case')} in all arms together, counting {counting}."
        )
        if cases >= asked.events:
            yield f"The target of {number(asked.events)} has been reached."
            return
        error = math.sqrt(probability * (1 - probability) / asked.n_trials)
        yield (
            f"As planned, with {number(self.standing.to_enroll)} still to enroll, the probability "
            f"of {plural(asked.events, 'case')} by {self.clock.text(self.week)} is "
            f"{chance(probability, error)}. For a probability of {percent(asked.probability)}:"
        )

    def _on_enrolling(self, more: int | None, needed: Array, speed: float) -> str:
        pace = "the recent pace" if self._keeps_recent_pace else "the planned rate"
        if more is None:
            return (
                f"- To enroll more cannot do it by that date, even at {speed} times {pace} and "
                f"with up to {_MOST_GROWTH} times the planned size."
            )
        if not more:
            return "- Those who are enrolled already are enough to keep that date."
        wanted = self.asked.probability
        reach = 1.96 * math.sqrt(wanted * (1 - wanted) / len(needed))
        low, high = np.quantile(
            needed, np.clip([wanted - reach, wanted + reach], 0, 1), method="inverted_cdf"
        )
        span = (
            f"{number(low)} to {number(high)}" if math.isfinite(high) else f"{number(low)} or more"
        )
        total, planned = self.records.n_randomized + more, sum(self.trial.sizes)
        how = (
            f"at {pace}" if speed == 1 else f"at {speed} times {pace}, since less would be too slow"
        )
        return (
            f"- To keep that date, enroll {number(more)} more, {how}. That makes {number(total)} "
            f"in all, where the plan has {number(planned)}. The 95% Monte Carlo range is {span}."
        )

    def _on_waiting(self, wait: Wait | None) -> str:
        if wait is None:
            limit = ", since only the cases of Stage 1 count" if math.isfinite(self.horizon) else ""
            return f"- To follow the planned participants for longer cannot do it{limit}."
        date, gap = self.clock.text(self.week + wait.weeks_late), number(abs(wait.weeks_late), 0)
        when = f"{date}, which is {gap} weeks {'later' if wait.weeks_late > 0 else 'earlier'}"
        if abs(wait.weeks_late) < 1.5:
            when = f"{date}, which is about the date asked for"
        if wait.as_planned:
            return (
                f"- With the planned participants and follow-up, the target is reached by {when}."
            )
        return (
            f"- With the planned participants, follow all who are still in the trial until {when}. "
            f"That is up to {number(wait.follow_up, 0)} weeks each, and beyond the planned end of "
            "their follow-up."
        )

    def _method(self) -> str:
        return (
            f"We simulated the rest of the trial {number(self.asked.n_trials)} times, with no arm "
            "stopping, and with the incidence and dropout learnt from the pooled data."
        )
