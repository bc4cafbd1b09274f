"""When a rule's looks fall. Each kind of schedule places them on a timeline, and describes them."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from seqdesign.monitoring.cohorts import EventSet, cohort_in_words
from seqdesign.monitoring.timeline import Timeline
from seqdesign.spec.looks import Looks, StartRule
from seqdesign.spec.monitoring import Monitoring
from seqdesign.table import Array
from seqdesign.timescale import TOLERANCE
from seqdesign.wording import in_one_unit, listed, number, percent, plural, weeks


class PlacedLooks(NamedTuple):
    """The looks of one schedule, with a row for each trial and a column for each look."""

    times: Array  # infinite where a look is not held
    first_count: Array | int = 0  # the count at which the first look is due; 0 if there is none
    cut_short: Array | bool = False  # follow-up ended before the last listed look was due


@dataclass(frozen=True, eq=False)
class Schedule(ABC):
    counted: EventSet  # in both groups, even if only the control's call the looks

    @property
    def fixed(self) -> tuple[int, ...]:
        """The events at each look, if the plan alone decides them."""
        return ()

    @property
    def calling(self) -> EventSet:
        """The events by which the trial's progress towards its looks is measured."""
        return self.counted

    @abstractmethod
    def place(self, timeline: Timeline) -> PlacedLooks: ...

    @abstractmethod
    def in_words(self, monitoring: Monitoring, has_stage2: bool) -> str:
        """Say when the looks fall, as in "at 50 and 100 events"."""

    def counts_at(self, timeline: Timeline, times: Array) -> Array:
        """Give the counted events at each look; -1 where it is not held."""
        if self.fixed:
            counts = np.minimum(self.fixed, timeline.total(self.counted)[:, None])
        else:
            counts = timeline.count_by(self.counted, times)
        return np.where(np.isfinite(times), counts, -1)


@dataclass(frozen=True, eq=False)
class GivenLooks(Schedule):
    """The looks that a rule's ``looks`` section gives."""

    looks: Looks
    first_count: int | None  # unless the data decide it

    @property
    def fixed(self) -> tuple[int, ...]:
        return self.looks.fixed

    @property
    def calling(self) -> EventSet:
        return self.counted._replace(control_only=bool(self.looks.control_events))

    def place(self, timeline: Timeline) -> PlacedLooks:
        first = self.first_counts(timeline)
        if self.looks.listed:
            times, cut_short = self._listed(timeline)
            return PlacedLooks(times, first, cut_short)
        return PlacedLooks(self._running_on(timeline, first), first)

    def first_counts(self, timeline: Timeline) -> Array:
        if isinstance(self.looks.start, StartRule):
            return timeline.first_count_meeting(self.counted, self.looks.start)
        return np.full(timeline.n_trials, self.first_count or 0)

    def due(self, timeline: Timeline) -> Array:
        """Give the time at which each listed look is due, even if follow-up ends before it."""
        looks = self.looks
        if not looks.counts:
            return np.tile(looks.times, (timeline.n_trials, 1))
        due = timeline.time_of(self.calling, np.array([looks.counts], int))
        if looks.whichever:
            choose = np.minimum if looks.whichever == "first" else np.maximum
            dated = slice(-len(looks.times), None)
            due[:, dated] = choose(due[:, dated], looks.times)
        return due

    def _listed(self, timeline: Timeline) -> tuple[Array, Array]:
        """Place listed looks, and tell which trials end before their last count or time."""
        due = self.due(timeline)
        last = np.minimum(timeline.end(self.counted.horizon), due[:, -1])[:, None]
        # The first look that would come later than the last possible one takes its place.
        missed = due > last + TOLERANCE
        missed[:, -1] = True
        after = np.cumsum(np.cumsum(missed, axis=1), axis=1)
        times = np.select([after == 0, after == 1], [due, last], np.inf)
        target = due[:, -1:]
        if self.looks.whichever:
            target = timeline.time_of(self.calling, np.array([self.looks.counts[-1:]]))
        return times, (target > last + TOLERANCE)[:, 0]

    def _running_on(self, timeline: Timeline, first: Array) -> Array:
        looks, totals = self.looks, timeline.total(self.counted)
        times = timeline.time_of(self.counted, first[:, None])
        started = np.isfinite(times[:, 0])
        if looks.every_events and started.any():
            steps = np.arange(0, (totals - first)[started].max() + 1, looks.every_events)
            counts = np.where(started[:, None], first[:, None] + steps, 0)
            if looks.last:
                within = counts - looks.every_events < looks.last
                counts = np.where(within, counts.clip(0, looks.last), 0)
            return timeline.time_of(self.counted, counts)
        if looks.every_weeks and started.any():
            last = timeline.time_of(self.counted, totals[:, None]) + TOLERANCE
            most = int((last[started] - times[started]).max() / looks.every_weeks)
            times = times + looks.every_weeks * np.arange(most + 1)
            times[times > last] = np.inf
        return times

    def in_words(self, monitoring: Monitoring, has_stage2: bool) -> str:
        looks, counting = self.looks, _counting(monitoring, self.looks.counted_in)
        if looks.start:
            return self._start_in_words(monitoring) + counting + self._repeats_in_words()
        text = ""
        if looks.counts:
            whose = "control-arm events" if looks.control_events else "events"
            text = f"at {listed(map(number, looks.counts))} {whose}{counting}"
        if not looks.times:
            return text
        dates = f"at {listed(in_one_unit(looks.times))} from the opening of enrollment"
        if not looks.counts:
            return dates
        if len(looks.times) < len(looks.counts):
            which = "look" if len(looks.times) == 1 else plural(len(looks.times), "look")
            dates = f"for the last {which} {dates}"
        return f"{text}, or {dates}, whichever is {looks.whichever}"

    def _start_in_words(self, monitoring: Monitoring) -> str:
        start = self.looks.start
        if start == "fkg" and monitoring.non_efficacy:
            bound = percent(monitoring.non_efficacy.ruled_out)
            return f"at the first event count at which an estimated VE of 0 rules out {bound}"
        if not isinstance(start, StartRule):
            return f"at event {start}"
        needs = [f"there are {plural(start.min_events, 'event')}"]
        needs += [f"{late.at_least} are after {weeks(late.after)}" for late in start.late_events]
        if share := start.late_share:
            needs.append(f"{percent(share.at_least)} are after {weeks(share.after)}")
        if start.max_events:
            return f"once {listed(needs)}, or at event {start.max_events} if sooner"
        return f"once {listed(needs)}"

    def _repeats_in_words(self) -> str:
        looks = self.looks
        if looks.every_weeks:
            return f", and then every {weeks(looks.every_weeks)}"
        if not looks.every_events:
            return ""
        text = f", and then every {plural(looks.every_events, 'event').removeprefix('1 ')}"
        return f"{text} up to event {number(looks.last)}" if looks.last else text


@dataclass(frozen=True, eq=False)
class EndOfStage1(Schedule):
    """One look, at the last exit from Stage 1; or from all follow-up if there is one stage."""

    def place(self, timeline: Timeline) -> PlacedLooks:
        return PlacedLooks(timeline.end(self.counted.horizon)[:, None])

    def in_words(self, monitoring: Monitoring, has_stage2: bool) -> str:
        return "at the end of Stage 1" if has_stage2 else "at the end of follow-up"


@dataclass(frozen=True, eq=False)
class HalfwayThroughStage2(Schedule):
    """One look, half of Stage 2's length after Stage 1 ends, or at the common end if sooner."""

    stage1: float

    def place(self, timeline: Timeline) -> PlacedLooks:
        halfway = timeline.end(self.stage1) + max(0.0, timeline.follow_up - self.stage1) / 2
        return PlacedLooks(np.minimum(halfway, timeline.common_end)[:, None])

    def in_words(self, monitoring: Monitoring, has_stage2: bool) -> str:
        return "halfway through Stage 2" if has_stage2 else "at the end of follow-up"


@dataclass(frozen=True)
class EveryEvent:
    """The harm tests, at each event from the first until a count or until another rule's look."""

    counted: EventSet
    first: int
    last: int  # unless ``until`` ends them
    until: Schedule | None  # they go on through its first look

    def last_tested(self, timeline: Timeline, first_look: Array, end: Array) -> Array:
        """Give the last event that is tested in each trial.

        ``first_look`` is the time of the first look of ``until``, and ``end`` is when monitoring
        ends.
        """
        counts = timeline.count_by(self.counted, np.minimum(first_look, end)[:, None])[:, 0]
        return np.minimum(counts, math.inf if self.until else self.last).astype(int)

    def in_words(self, monitoring: Monitoring) -> str:
        assert monitoring.harm
        counting = _counting(monitoring, monitoring.harm.counted_in)
        until = "the first non-efficacy look" if self.until else f"event {number(self.last)}"
        return f"at every event from number {self.first}{counting} through {until}"


def _counting(monitoring: Monitoring, cohort: str) -> str:
    return "" if cohort == "all" else f" (counting {cohort_in_words(monitoring, cohort)})"
