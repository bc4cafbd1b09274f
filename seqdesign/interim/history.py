"""Which rules are applied at each real look, and which planned look each stands for.

Real looks miss their counts. Every rule whose next look has been reached is applied. If none has,
the look is early, and goes to the rules that are nearest. The study file can say otherwise.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import numpy as np

from seqdesign.interim.aggregates import Evidence
from seqdesign.interim.evidence import Rows, Scope
from seqdesign.interim.meetings import Meeting
from seqdesign.monitoring.looks_taken import LooksTaken
from seqdesign.monitoring.plan import Analysis, plan_of
from seqdesign.monitoring.schedules import GivenLooks, HalfwayThroughStage2
from seqdesign.spec.data import EarlierLook
from seqdesign.spec.faults import Fault, StudyError
from seqdesign.spec.looks import Looks
from seqdesign.spec.scenario import Scenario
from seqdesign.table import Table
from seqdesign.timescale import TOLERANCE

_NEARLY = 0.75  # of its count, from which the last of the planned looks is taken to be the last


@dataclass
class Look:
    """One rule's part in a look."""

    week: float
    events: int
    progress: int  # the same, or the control's if the plan counts those
    place: int = 0
    last: bool = False  # the rule has no look after it
    nearness: float = 1.0  # the share of its count or time that was reached
    may_be_early: bool = False
    cut_short: bool = False  # follow-up ended before its count
    beside: LooksTaken | None = field(default=None, repr=False)  # the efficacy rule's course, then


class History:
    """The looks of one comparison with the control."""

    def __init__(self, scenario: Scenario, evidence: Evidence, arms: tuple[int, ...]) -> None:
        self.trial, self.monitoring, self.evidence, self.arms = (
            scenario.trial, scenario.monitoring, evidence, arms,
        )  # fmt: skip
        self.plan = plan_of(self.monitoring, self.trial.sizes, arms)
        self.comparison, self.timeline = self.plan.comparison, evidence.timeline(arms, self.trial)
        self.held: dict[str, list[Look]] = {name: [] for name in self.monitoring.rules}
        self.meetings: list[Meeting] = []  # the earlier ones, up to the one that ended the arm
        self.is_remade = False  # today's own look is listed, and has a closed report already
        self.stopped = False  # it is listed under data.stopped
        self.halfway: Look | None = None  # the high-efficacy look in the middle of Stage 2
        self.stage1_end = float(self.timeline.end(self.monitoring.horizon())[0])
        self.last_exit = float(self.timeline.end(math.inf)[0])

    def scope(self, name: str, cohort: str | None = None) -> Scope:
        """What a rule analyses in a cohort, or by default what it counts."""
        cohort = cohort or self.monitoring.rules[name].counted
        return Scope(self.arms, self.monitoring.cohort(cohort), self.monitoring.horizon(name))

    @property
    def scheduled(self) -> list[str]:
        """The rules with a schedule of their own; the first is the one whose count is quoted."""
        rules = self.monitoring.rules
        own: list[str] = [
            name for name in ("efficacy", "non_efficacy", "high_efficacy") if name in rules
        ]
        return [n for n in own if rules[n].looks] + [
            n for n in own[:1] if n == "efficacy" and not rules[n].looks
        ]

    @property
    def ending(self) -> Meeting | None:
        """The earlier meeting at which the arm was decided. No look is held after it."""
        return self.meetings[-1] if self.meetings and self.meetings[-1].ends_arm else None

    def meeting_at(self, week: float) -> Meeting | None:
        return next((meeting for meeting in self.meetings if meeting.week == week), None)

    def at(self, name: str, week: float) -> Look | None:
        """Give a rule's latest look, if it was held in that week."""
        looks = self.held.get(name)
        return looks[-1] if looks and looks[-1].week == week else None

    def today(self, name: str) -> Look | None:
        """Give today's look, unless it was held before on other data for the same cutoff."""
        week = self.evidence.cutoff
        return None if self.meeting_at(week) else self.at(name, week)

    @property
    def has_stage2(self) -> bool:
        return self.monitoring.horizon() < self.trial.follow_up

    @property
    def goes_on_after_last_test(self) -> bool:
        """Tell whether an arm that its last efficacy test does not stop is monitored further."""
        if not self.plan.ends_at_last_look:
            return self.has_stage2
        return any(map(self._has_looks_left, self.scheduled))

    def _has_looks_left(self, name: str) -> bool:
        looks = self.monitoring.rules[name].looks
        end = self.last_exit if name == "high_efficacy" else self.stage1_end
        if self.finished(name) or math.isfinite(end):
            return False
        same, planned = self.scope(name) == self.scope("efficacy"), self.comparison.planned
        return not (same and looks and looks.fixed and planned and looks.fixed[-1] <= planned[-1])

    def finished(self, name: str) -> bool:
        return bool(self.held[name]) and self.held[name][-1].last

    def candidates(
        self, week: float, final: bool | None, given: Mapping[str, EarlierLook] | None = None
    ) -> dict[str, Look]:
        """The look that each rule would hold, if it has one left."""
        found = {}
        for name in self.scheduled:
            if not self.finished(name):
                look = self._counted(name, week, (given or {}).get(name))
                if self._place(name, look, final):
                    found[name] = look
        ending, futility = found.get("efficacy"), found.get("non_efficacy")
        if ending and futility and ending.last and ending.nearness >= 1 and self.comparison.planned:
            # Futility looks that were planned before the last test have been overtaken by it.
            own, same = (
                self.plan.step_of("non_efficacy").schedule.fixed,
                self.scope("efficacy") == self.scope("non_efficacy"),
            )
            if same and own and own[-1] < self.comparison.planned[-1] <= ending.events:
                del found["non_efficacy"]
        return found

    def due(self, week: float, found: Mapping[str, Look]) -> bool:
        return any(look.nearness >= 1 for look in found.values()) or self._is_halfway(week)

    def hold(
        self,
        week: float,
        found: dict[str, Look],
        rules: Collection[str] | None,
        early: bool,
        key: str,
    ) -> None:
        halfway = self._is_halfway(week) and (rules is None or "high_efficacy" in rules)
        if rules is None:
            able = {n: look for n, look in found.items() if early and look.may_be_early}
            nearest = min(1.0, max((look.nearness for look in able.values()), default=1.0))
            chosen = [n for n, k in found.items() if k.nearness >= (nearest if n in able else 1)]
        else:
            chosen = [name for name in self.scheduled if name in rules]
            own = found.get("high_efficacy")
            if halfway and not (own and own.nearness >= 1):  # it is named for that look alone
                chosen = [name for name in chosen if name != "high_efficacy"]
        for name in chosen:
            self._check(name, found.get(name), key)
            self.held[name].append(found[name])
        if "non_efficacy" in chosen and self._spends_beta:
            found["non_efficacy"].beside = self.course("efficacy")
        if (high := self.monitoring.high_efficacy) is None:
            return
        schedule = self.plan.step_of("high_efficacy").schedule
        lent = any(self.plan.step_of(name).schedule is schedule for name in chosen)
        shared = not high.looks and (lent or "high_efficacy" in (rules or ()))
        if (shared or halfway) and "high_efficacy" not in chosen:
            extra, before = self._counted("high_efficacy", week, None), self.held["high_efficacy"]
            extra.place, extra.last = (before[-1].place, before[-1].last) if before else (-1, False)
            before.append(extra)
        if halfway:
            self.halfway = self.held["high_efficacy"][-1]

    def course(self, name: str, n_held: int | None = None) -> LooksTaken:
        """The looks held, and after them those that the plan still has."""
        looks, plan = self.held[name][:n_held], self.monitoring.rules[name].looks
        rows = [(look.events, look.progress, look.place) for look in looks]
        if plan and plan.fixed and not (looks and looks[-1].last):
            rest = range(looks[-1].place + 1 if looks else 0, len(plan.fixed))
            rows += [(plan.fixed[k], plan.fixed[k], k) for k in rest]
        elif plan and name == "efficacy" and not (looks and looks[-1].last):
            # The counts to come are not known. Only the last row of the table depends on this one.
            later = 2 * rows[-1][0] + 1 if rows else 1
            rows.append((later, later, len(plan.listed) - 1))
        return LooksTaken(*map(tuple, zip(*rows, strict=True))) if rows else LooksTaken((), ())  # type: ignore[arg-type]

    def line(
        self,
        name: str,
        course: LooksTaken,
        cut_short: bool = False,
        beside: LooksTaken | None = None,
    ) -> Table:
        """A futility line drawn for a count that follow-up ended short of is not applied."""
        step = self.plan.step_of(name)
        boundary, planned = step.boundary, step.schedule.fixed
        if name != "non_efficacy":
            return boundary.table(course)
        if self._spends_beta:
            beside = beside or self.course("efficacy")
            course = course._replace(efficacy=beside)
        if cut_short and boundary.follows_information and planned:
            whole = (*course.events[:-1], planned[course.places[-1]])
            line = boundary.table(course._replace(events=whole, progress=whole))
            return Table(
                {k: v if k == "level" else np.append(v[:-1], np.nan) for k, v in line.items()}
            )
        return boundary.table(course)

    def criterion_looks(self, analysis: Analysis) -> LooksTaken:
        """Give the efficacy looks with the events of a further criterion's own cohort."""
        course, scope = self.course("efficacy"), self.scope("efficacy", analysis.cohort)
        events = []
        for look in self.held["efficacy"]:
            count = self.evidence.count(scope, look.week)
            events.append(look.events if count is None else count)
        while len(events) < len(course.events):  # the looks held do not depend on those to come
            events.append(2 * max(events, default=0) + 1)
        return course._replace(events=tuple(events))

    @property
    def _spends_beta(self) -> bool:
        return bool(self.monitoring.non_efficacy and self.monitoring.non_efficacy.spending)

    def lines(self, name: str) -> Table:
        """A row for each look of the course. Those held are as they were drawn then."""
        looks = self.held[name]
        line = self.line(name, self.course(name), bool(looks) and looks[-1].cut_short)
        line = Table({column: values.astype(float) for column, values in line.items()})
        for k, look in enumerate(looks):
            if look.beside:  # where beta is spent, a look's bound depends on those planned after it
                then = self.line(name, self.course(name, k + 1), look.cut_short, look.beside)
                for column, values in then.items():
                    line[column][k] = values[k]
        return line

    def first_count(self, name: str) -> int:
        """The count from which a rule's looks run; 0 if the data have not settled it."""
        schedule = self.plan.step_of(name).schedule
        assert isinstance(schedule, GivenLooks)
        first = int(schedule.first_counts(self.timeline)[0])
        if not first and schedule.looks.start and self.held[name]:
            return self.held[name][0].events
        return first

    @property
    def halfway_week(self) -> float:
        """When the look in Stage 2 is due; infinity if there is none, or Stage 1 still runs."""
        for step in self.plan.steps:
            if isinstance(step.schedule, HalfwayThroughStage2):
                return float(step.schedule.place(self.timeline).times[0, 0])
        return math.inf

    def _is_halfway(self, week: float) -> bool:
        return not self.halfway and week + self.evidence.clock.slack >= self.halfway_week

    def _counted(self, name: str, week: float, given: EarlierLook | None) -> Look:
        scope, looks = self.scope(name), self.monitoring.rules[name].looks
        control = (self.evidence.split(scope, week) or (0, 0))[0]
        events = given.events if given else self.evidence.count(scope, week) or 0
        if not (looks and looks.control_events):
            return Look(week, events, events)
        return Look(week, events, given.control_events or 0 if given else control)

    def _place(self, name: str, look: Look, final: bool | None) -> bool:
        """Fill in where a look stands in the plan. False if the rule cannot hold it."""
        looks, before = self.monitoring.rules[name].looks, self.held[name]
        end = self.last_exit if name == "high_efficacy" else self.stage1_end
        ended = look.week + self.evidence.clock.slack >= end
        if looks is None:
            look.last, look.nearness = True, float(ended or bool(final))
            return True
        look.may_be_early = not ended and look.events > (before[-1].events if before else 0)
        look.may_be_early &= bool(before) or not looks.start
        if not looks.listed:
            return self._place_running(name, looks, look, ended)
        shares, total = self._shares(looks, look), len(looks.listed)
        reached, upcoming = (
            np.flatnonzero(shares >= 1).max(initial=-1),
            before[-1].place + 1 if before else 0,
        )
        look.place, look.nearness = int(max(upcoming, reached)), float(shares[upcoming:].max())
        look.cut_short = ended and look.nearness < 1
        if ended or (final and name == "efficacy"):
            look.nearness = max(1.0, look.nearness)
        if name != "efficacy":
            look.last = ended or look.place == total - 1
            return True
        middle = (1 + looks.listed[-2] / looks.listed[-1]) / 2 if total > 1 else 0
        nearly = len(before) <= upcoming == total - 1 and shares[-1] >= max(_NEARLY, middle)
        if ended or reached == total - 1 or (nearly if final is None else final):
            look.place, look.last = total - 1, True
            return True
        if self.plan.efficacy.allows_extra_looks:
            look.place = int(min(look.place, reached + 1, total - 2))
        return look.place < total - 1

    def _shares(self, looks: Looks, look: Look) -> np.ndarray:
        """How much of each planned look's count or time has been reached."""
        by_time = (look.week + self.evidence.clock.slack) / np.array(looks.times)
        if not looks.counts:
            return by_time
        shares = look.progress / np.array(looks.counts)
        if looks.whichever:
            choose, dated = np.maximum if looks.whichever == "first" else np.minimum, -len(by_time)
            shares[dated:] = choose(shares[dated:], by_time)
        return shares

    def _place_running(self, name: str, looks: Looks, look: Look, ended: bool) -> bool:
        before, first = self.held[name], self.first_count(name)
        upcoming = before[-1].place + 1 if before else 0
        if looks.every_weeks and before:
            due = before[0].week + upcoming * looks.every_weeks
            now = look.week + self.evidence.clock.slack
            reached, look.nearness = (now - before[0].week) // looks.every_weeks, now / due
            if ended and isinstance(self.evidence, Rows):  # they stop at the last event
                return self._running_on(name, look, due, int(reached))
        else:
            step = looks.every_events or 0
            reached = (look.events - first) // step if step and first else 0
            due = min(first + upcoming * step, looks.last or math.inf)
            look.nearness = look.events / due if first else 0.0
            look.last = look.events >= looks.last if looks.last else not (step or looks.every_weeks)
        look.place = int(max(0, min(max(upcoming, reached), reached + 1)))
        return True

    def _running_on(self, name: str, look: Look, due: float, reached: int) -> bool:
        assert isinstance(self.evidence, Rows)
        look.place = reached
        return due <= self.evidence.events(self.scope(name)).time.max(initial=0) + TOLERANCE

    def _check(self, name: str, look: Look | None, key: str) -> None:
        if look is None:
            cure = "" if name != "efficacy" or self.finished(name) else ", or add final: true"
            advice = f"names {name}, which has no look to hold here. Remove it{cure}."
            raise StudyError([Fault(f"{key}.rules", advice)])
        before = self.held[name][-1].events if self.held[name] else -1
        spends = name == "non_efficacy" and self._spends_beta and not look.cut_short
        follows_information = self.plan.step_of(name).boundary.follows_information
        if look.events < before + bool(spends) and follows_information:
            advice = (
                f"has no more events than the {name} look before it, so its boundary cannot be "
                "drawn. Check earlier_looks, or leave that rule out of `rules`. If the arm was "
                "decided at an earlier look, add that look's decision."
            )
            raise StudyError([Fault(key, advice)])
