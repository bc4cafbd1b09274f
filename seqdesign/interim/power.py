"""Conditional and predictive power: the engine applies the rest of the plan to completed trials."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from seqdesign.characteristics.montecarlo import proportion
from seqdesign.inference.estimates import Method
from seqdesign.interim.completion import Completion
from seqdesign.interim.estimates import primary_scope
from seqdesign.interim.history import History
from seqdesign.interim.meetings import STOPPED, Row
from seqdesign.interim.verdicts import Verdict
from seqdesign.monitoring import outcomes
from seqdesign.monitoring.engine import monitor_arm
from seqdesign.monitoring.looks_taken import LooksTaken
from seqdesign.monitoring.monitored_arm import (
    MonitoredArm,
    Timelines,
    counts_at_looks,
    distinct_looks,
)
from seqdesign.monitoring.plan import Analysis, LookCalendar, Step
from seqdesign.monitoring.schedules import GivenLooks, PlacedLooks, Schedule
from seqdesign.spec.data import Data
from seqdesign.table import Array, Table
from seqdesign.timescale import TOLERANCE
from seqdesign.trials import Trials

_ENDS = {
    "futility": outcomes.NON_EFFICACY,
    "harm": (outcomes.HARM,),
    "inconclusive": (outcomes.INCONCLUSIVE,),
}


class RestOfPlan(MonitoredArm):
    """The looks that are still to come, with boundaries that allow for those that were held."""

    def __init__(self, trials: Trials, timelines: Timelines, history: History) -> None:
        timeline = timelines.of(history.arms)
        timeline.follow_up = history.trial.follow_up  # real follow-up may have run longer
        super().__init__(trials, history.arms, history.plan, timeline)
        self.history = history
        self._owners = {history.plan.step_of(name).schedule: name for name in history.scheduled}

    def _looks_passed(self, name: str) -> int:
        """Give the number of planned looks that those held stand for."""
        held = self.history.held[name]
        return held[-1].place + 1 if held else 0

    def _left(self, schedule: GivenLooks) -> GivenLooks:
        """Give a schedule without the looks that have been held."""
        name, looks = self._owners[schedule], schedule.looks
        passed = self._looks_passed(name)
        if looks.listed:
            left = max(1, len(looks.listed) - passed)
            counts = {"control_events" if looks.control_events else "events": looks.counts[-left:]}
            rest = {"times": looks.times[-left:], "start": None, "every_events": None, "last": None}
            return replace(schedule, looks=looks.model_copy(update=counts | rest))
        if passed and looks.every_events:
            first = self.history.first_count(name) + passed * looks.every_events
            first = min(first, looks.last or first)
            return replace(
                schedule, looks=looks.model_copy(update={"start": first}), first_count=first
            )
        return schedule

    @cached_property
    def calendar(self) -> LookCalendar:
        return self.plan.calendar(self.timeline, self._place)

    def _place(self, schedule: Schedule) -> PlacedLooks:
        if not isinstance(schedule, GivenLooks):
            return schedule.place(self.timeline)
        history, name, step = self.history, self._owners[schedule], schedule.looks.every_weeks
        placed = self._left(schedule).place(self.timeline)
        times, passed = placed.times, self._looks_passed(name)
        if history.finished(name):
            times = np.full((self.timeline.n_trials, 1), np.inf)
        elif passed and step:
            totals = self.timeline.total(schedule.counted)[:, None]
            last = self.timeline.time_of(schedule.counted, totals) + TOLERANCE
            start = history.held[name][0].week + passed * step
            latest = last.max(where=np.isfinite(last), initial=start)
            due = np.arange(start, latest + TOLERANCE, step)
            times = np.where(np.isfinite(last) & (due <= last), due, np.inf)
        return placed._replace(times=np.maximum(times, history.evidence.cutoff))

    def harm_times(self) -> Array:
        times, over = super().harm_times(), bool(self.history.held.get("non_efficacy"))
        return np.where(over | (times <= self.history.evidence.cutoff), np.inf, times)

    def line(self, step: Step, analysis: Analysis) -> Table:
        schedule, boundary, history = step.schedule, analysis.boundary, self.history
        if step.rule == "high_efficacy" or not isinstance(schedule, GivenLooks):
            return super().line(step, analysis)
        times, total = self.calendar.looks[step].times, len(schedule.looks.listed)
        passed, n_looks = self._looks_passed(step.rule), times.shape[1]
        places = tuple(min(passed + k, total - 1) if total else 0 for k in range(n_looks))
        if not boundary.follows_information:
            return boundary.table(LooksTaken((0,) * n_looks, (0,) * n_looks, places))

        is_own, n_held = boundary is step.boundary, len(history.held[step.rule])
        so_far = history.course(step.rule) if is_own else history.criterion_looks(analysis)
        left = replace(step, schedule=self._left(schedule))
        events = progress = np.full(times.shape, -1)
        if not history.finished(step.rule):
            events, progress = counts_at_looks(self.timeline, left, analysis, times)

        def table(looks: LooksTaken, cut_short: bool = False) -> Table:
            return history.line(step.rule, looks, cut_short) if is_own else boundary.table(looks)

        columns = table(so_far if so_far.events else LooksTaken((1,), (1,), (0,)))
        line = Table({column: np.full(times.shape, np.nan) for column in columns})
        line["split"] = self.timeline.in_arm(analysis.informed_by, events)
        floor, planned = max(so_far.events[:n_held], default=0), left.schedule.fixed
        for to_come, trials in distinct_looks(events, progress, events):
            if not (n := len(to_come.events)):
                continue
            course = LooksTaken(
                (*so_far.events[:n_held], *(max(floor, count) for count in to_come.events)),
                (*so_far.progress[:n_held], *to_come.progress),
                (*so_far.places[:n_held], *places[:n]),
            )
            cut_short = bool(planned) and to_come.events[-1] < planned[n - 1]
            for column, values in table(course, cut_short).items():
                line[column][trials, :n] = values[n_held:]
        return line


def is_open(verdict: Verdict) -> bool:
    """Whether efficacy may still be shown. A crossing for futility does not bind."""
    plan, history = verdict.monitoring, verdict.history
    shown = verdict.crossed("efficacy") or verdict.crossed("high_efficacy")
    over = shown or history.ending or verdict.outcome in (outcomes.HARM, STOPPED)
    return bool(plan.efficacy) and not over and not history.finished("efficacy")


def ends_of(trials: Trials, verdicts: list[Verdict]) -> Iterator[Array]:
    """For each comparison, its outcome in each completed trial."""
    timelines = Timelines(trials)
    for verdict in verdicts:
        yield monitor_arm(RestOfPlan(trials, timelines, verdict.history))[0]["outcome"]


def powers(completion: Completion, verdicts: list[Verdict]) -> list[Row]:
    """A row for each comparison that is still open, and each assumption about what is to come."""
    if not (going := [verdict for verdict in verdicts if is_open(verdict)]):
        return []
    data, planned = completion.standing.data, np.array(completion.so_far.layout.ve)
    observed = np.concatenate([[observed_ve(v)] * len(v.history.arms) for v in verdicts])
    rows = []
    for kind, ve in assumptions(going[0], data):
        values = {"planned": planned, "observed": observed}.get(kind, np.full(len(planned), ve))
        drawn_at: Array | str = np.where(np.isfinite(values), values, 0.0)
        if kind in ("planned", "predictive"):
            drawn_at = "planned" if kind == "planned" else "posterior"
        batches = [list(ends_of(t, going)) for t in completion.batches(data.n_trials, drawn_at)]
        for verdict, parts in zip(going, zip(*batches, strict=True), strict=True):
            value = float(np.mean(values[np.array(verdict.history.arms) - 1]))
            if math.isfinite(value) or kind == "predictive":
                rows.append(power_row(verdict, kind, value, np.concatenate(parts)))
    return sorted(rows, key=lambda row: [verdict.name for verdict in going].index(row["arm"]))


def assumptions(verdict: Verdict, data: Data) -> list[tuple[str, float]]:
    """List what may be assumed of the effect, each with its VE if that is the same for all arms."""
    return [
        ("planned", math.nan),
        ("observed", math.nan),
        ("null", verdict.comparison.efficacy.ve),
        *(("given", ve) for ve in data.assumed_ve),
        ("predictive", math.nan),
    ]


def power_row(verdict: Verdict, kind: str, ve: float, ends: Array) -> Row:
    success = proportion(np.isin(ends, outcomes.ANY_EFFICACY))
    row = {"arm": verdict.name, "assumed": kind, "ve": ve}
    row |= {"power": success.estimate, "mc_se": success.mc_se}
    return row | {name: float(np.isin(ends, words).mean()) for name, words in _ENDS.items()}


def observed_ve(verdict: Verdict) -> float:
    """Estimate VE on the scale of hazards, which it multiplies, whatever the plan's estimand."""
    plan, evidence = verdict.monitoring, verdict.evidence
    method = Method("rate" if plan.main_estimand == "rate" else "cox", stratified=plan.stratified)
    scope = primary_scope(plan, evidence, verdict.history.arms)
    found = evidence.estimate(scope, method, evidence.cutoff, 0.025, 0.0)
    return float(found["ve"]) if found else math.nan
