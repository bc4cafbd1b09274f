"""When the looks that have not been reached will come, from the pooled data alone."""

import math
from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np

from seqdesign.interim.completion import Completion
from seqdesign.interim.records import cases_in
from seqdesign.interim.standing import Standing
from seqdesign.monitoring.events import Events
from seqdesign.monitoring.exits import last_times
from seqdesign.monitoring.plan import plan_of
from seqdesign.monitoring.timeline import EventTimeline
from seqdesign.spec.monitoring import Monitoring
from seqdesign.spec.scenario import Scenario
from seqdesign.table import Array, Table
from seqdesign.timescale import TOLERANCE
from seqdesign.trials import Trials

QUANTILES = {"lower": 0.05, "median": 0.5, "upper": 0.95}
_MOST_RUNNING = 300  # of the looks that run on from a start
_STEPS = 40  # in the curve of events to come


def _quantiles(values: Array) -> Array:
    return np.quantile(values, list(QUANTILES.values()), axis=0, method="inverted_cdf")


def counted_cohort(plan: Monitoring) -> str:
    """Name the cohort whose cases time the looks."""
    rule = next((rule for rule in reversed(plan.rules.values()) if rule.looks), plan.efficacy)
    return rule.counted if rule else "all"


class Forecast:
    """The dates of the looks to come. With several active arms, they are the first arm's."""

    def __init__(self, scenario: Scenario, standing: Standing) -> None:
        assert not standing.records.has_arms
        self.monitoring, self.trial, self.standing = scenario.monitoring, scenario.trial, standing
        self.records, self.horizon = standing.records, self.monitoring.horizon()
        self.arms = self.monitoring.comparisons(len(self.trial.ve))[0]
        self.completion = Completion(scenario, standing)
        self.plan = plan_of(self.monitoring, self.trial.sizes, self.arms)
        self.cohort = counted_cohort(self.monitoring)
        span = min(self.horizon, self.records.layout.follow_up) + self.trial.enrollment.duration
        self.weeks = self.records.cutoff + span * np.linspace(0, 1, _STEPS + 1) ** 2
        self._weeks: dict[str, list[Array]] = defaultdict(list)
        self._counts: dict[str, list[Array]] = defaultdict(list)
        random = np.random.default_rng(scenario.seed)
        for people in self.completion.participants(standing.data.n_trials, "posterior"):
            last_entry = people["entry"].max(
                axis=1, where=self.completion.entered(people), initial=0
            )
            self._add(self.completion.as_trials(people), last_entry, random)

    @property
    def guesses_arms(self) -> bool:
        looks = [rule.looks for rule in self.monitoring.rules.values() if rule.looks]
        return len(self.arms) < len(self.trial.ve) or any(own.control_events for own in looks)

    def _add(self, trials: Trials, last_entry: Array, random: np.random.Generator) -> None:
        events, layout, n = Events.by_entry(trials), trials.layout, len(trials)
        pooled = events.of_cohort(self.monitoring.cohort(self.cohort), layout, self.horizon)
        self._counts["curve"].append(pooled.count_by(np.tile(self.weeks, (n, 1))))
        if self.guesses_arms:
            weights = np.multiply(self.trial.sizes, np.append(1, 1 - np.array(layout.ve)))
            arm = random.choice(len(weights), len(events.arm), p=weights / weights.sum())
            events = replace(events, arm=arm).of_arms(0, *self.arms)
        never = np.full(n, np.inf)
        columns = trials.offsets, trials.arm, trials.entry, trials.follow_up, never[:, None]
        # A look is forecast for when it is due, so the timeline has no end that would cut it short.
        timeline = EventTimeline(events.in_order(), layout, lambda _: never, np.inf)
        for name, rule in self.monitoring.rules.items():
            looks, schedule = rule.looks, self.plan.step_of(name).schedule
            if looks is None and name != "efficacy":
                continue
            own = timeline.events(schedule.counted)
            end = last_times(*columns, min(schedule.counted.horizon, layout.follow_up))[1]
            weeks = schedule.place(timeline).times if looks else end
            if looks and looks.listed:
                weeks = np.where(weeks <= end + TOLERANCE, weeks, np.inf)
            elif looks:
                room = max(0, _MOST_RUNNING - weeks.shape[1])
                weeks = np.pad(
                    weeks[:, :_MOST_RUNNING], ((0, 0), (0, room)), constant_values=np.inf
                )
            self._weeks[name].append(weeks)
            if not (looks and looks.fixed):
                held = int(np.flatnonzero(np.isfinite(weeks).any(axis=0)).max(initial=0)) + 1
                counts = np.pad(own.count_by(weeks[:, :held]), ((0, 0), (0, weeks.shape[1] - held)))
                self._counts[name].append(np.where(np.isfinite(weeks), counts, np.nan))
        self._weeks["enrollment"].append(last_entry[:, None])

    def curve(self) -> Table:
        """The cases in all arms by each of some weeks to come."""
        counts = _quantiles(np.vstack(self._counts["curve"]))
        return Table(week=self.weeks, **dict(zip(QUANTILES, counts, strict=True)))

    def rows(self) -> list[dict[str, Any]]:
        """A row for the end of enrollment and for each look, unless they have been reached."""
        found, cutoff, clock = [], self.records.cutoff, self.records.clock
        for name in ("enrollment", *reversed(self.monitoring.rules)):
            if name not in self._weeks or (name == "enrollment" and not self.standing.to_enroll):
                continue
            weeks, looks = (
                np.vstack(self._weeks[name]),
                getattr(self.monitoring.rules.get(name), "looks", None),
            )
            counts = np.vstack(self._counts[name]) if name in self._counts else None
            for k in np.flatnonzero(self._to_come(name, weeks)):
                never = float(np.mean(np.isinf(weeks[:, k])))
                if looks and not looks.listed and never > 0.95 and k:
                    break
                events = np.full(3, looks.fixed[k] if looks and looks.fixed else math.nan)
                if counts is not None and never < 1:
                    events = _quantiles(counts[np.isfinite(weeks[:, k]), k])
                times = dict(
                    zip(QUANTILES, np.maximum(cutoff, _quantiles(weeks[:, k])), strict=True)
                )
                found.append(
                    {"rule": name, "look": int(k) + 1, "events": events[1]}
                    | {key: clock.value(week) for key, week in times.items()}
                    | {"never": never, "events_lower": events[0], "events_upper": events[2]}
                    | {f"{key}_week": float(week) for key, week in times.items()}
                )
        return found

    def _to_come(self, name: str, weeks: Array) -> Array:
        """Cases since the last contacts may put a look before the cutoff that the data do not."""
        later = weeks > self.records.cutoff + TOLERANCE
        rule = self.monitoring.rules.get(name)
        if not (rule and rule.looks and rule.looks.fixed) or self.guesses_arms:
            return later.mean(axis=0) > 0.5
        horizon = self.monitoring.horizon(name)
        cohort = self.monitoring.cohort(rule.looks.counted_in)
        count = cases_in(self.records.people, self.records.layout, cohort, horizon).sum()
        return np.array(rule.looks.fixed) > count
