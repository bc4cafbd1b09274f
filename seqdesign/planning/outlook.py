"""When a plan's looks should fall, what they will hold, and where their lines are."""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import bdtrc

from seqdesign.inference.binomial import Paths
from seqdesign.inference.spending import complete_plan
from seqdesign.monitoring.boundaries.harm import known_end
from seqdesign.monitoring.boundaries.kinds import bounds
from seqdesign.monitoring.boundaries.lines import Held, Setting
from seqdesign.monitoring.cohorts import selection_of
from seqdesign.monitoring.schedule import listed_times, planned_first_look
from seqdesign.simulation.expected import Expected
from seqdesign.spec.looks import Looks, StartRule
from seqdesign.spec.scenario import Scenario
from seqdesign.table import Array, Table

NULL_TOLERANCE = 0.002  # a plain incidence puts the true hazard ratio this near 1 - VE, not on it
_MOST_RUNNING = 200  # of the looks that run on from a start, later ones are left out


class PlannedLooks(NamedTuple):
    weeks: Array  # when each is expected; infinite if never
    held: Held  # the events counted at each: the plan's, or else those expected
    line: Table

    @property
    def events(self) -> Array:
        return np.array(self.held.events, int)


class Outlook:
    """One comparison with the control, in the trial that goes just as expected."""

    def __init__(self, scenario: Scenario, arm: int = 1) -> None:
        self.scenario, self.plan, sizes = scenario, scenario.monitoring, scenario.trial.sizes
        self.arms = next(arms for arms in self.plan.comparisons(len(sizes) - 1) if arm in arms)
        self.both = (0, *self.arms)
        self.participants = sum(sizes[k] for k in self.both)
        self.setting = Setting.of(self.plan, sizes, self.arms)
        self.expected = Expected(scenario.trial)
        self.horizon = self.plan.horizon()

    def window(self, cohort: str, rule: str = "efficacy") -> dict[str, Any]:
        """The keywords by which ``Expected`` counts a cohort for a rule."""
        found, horizon = self.plan.cohort(cohort), self.plan.horizon(rule)
        return {"lag": found.lag, "horizon": horizon, "select": selection_of(found)}

    def events(self, cohort: str, weeks: Any = math.inf, rule: str = "efficacy") -> Any:
        """Those expected in the two groups by a calendar time, or by each of several."""
        window = self.window(cohort, rule)
        if not np.ndim(weeks):
            return self.expected.events(self.both, weeks, **window)
        at = np.minimum(weeks, self.end(rule) + 1)
        nodes = at if len(at) <= 12 else np.linspace(at.min(), at.max(), 24)
        return np.interp(at, nodes, [self.expected.events(self.both, t, **window) for t in nodes])

    def end(self, rule: str = "efficacy") -> float:
        """When the follow-up that a rule looks at ends."""
        return self._last_exit if rule == "high_efficacy" else self._stage1_end

    @cached_property
    def _stage1_end(self) -> float:
        return self.expected.end(self.horizon)

    @cached_property
    def _last_exit(self) -> float:
        return self.expected.end() if self.plan.stage1 else self._stage1_end

    def chance_of_reaching(
        self, count: int, cohort: str, control_only: bool = False, rule: str = "efficacy"
    ) -> float:
        """Each participant has an event, or not, with much the same chance."""
        arms = (0,) if control_only else self.both
        size = sum(self.scenario.trial.sizes[arm] for arm in arms)
        mean = self.expected.events(arms, **self.window(cohort, rule))
        return float(bdtrc(count - 1, size, min(1.0, mean / size))) if count <= size else 0.0

    def event_shares(self, cohort: str, last: int) -> Array:
        """For each of a cohort's first events: the chance that it is in the active group.

        Unlike the share that VE and the allocation imply, it follows dropout and depletion.
        """
        window, total = self.window(cohort), self.events(cohort)
        if not (total > 0 and last):
            return np.full(last, self.setting.share)
        counts = np.linspace(0, min(last, 0.999 * total), 7)
        weeks = self.expected.time_to(counts[1:], self.both, **window)
        active, control = (
            np.diff([0, *(self.expected.events(arms, week, **window) for week in weeks)])
            for arms in (self.arms, (0,))
        )
        known = active + control > 0
        middles, shares = (
            (counts[1:] + counts[:-1])[known] / 2,
            active[known] / (active + control)[known],
        )
        return np.interp(np.arange(last) + 0.5, middles, shares)

    @property
    def analysed(self) -> str:
        """The cohort whose events decide efficacy."""
        rule = self.setting.efficacy
        return rule.counted if self.plan.on_counts(rule) else rule.cohorts[0]

    @cached_property
    def last_week(self) -> float:
        """When the last efficacy test is expected."""
        weeks = self._timings["efficacy"][0][-1] if self.plan.group_sequential else math.inf
        return min(float(weeks), self.end())

    def true_ve(self, estimand: str | None = None, cohort: str | None = None) -> float:
        """What the efficacy analysis estimates at its last test."""
        estimand, window = estimand or self.plan.main_estimand, self.window(cohort or self.analysed)
        time = self.last_week if self.plan.group_sequential else math.inf
        return self.expected.true_ve(self.arms, estimand, time, self.plan.stratified, **window)

    @cached_property
    def estimand(self) -> float:
        return self.true_ve()

    @property
    def null_is_true(self) -> bool:
        return self.estimand <= self.setting.efficacy.ve + NULL_TOLERANCE

    @cached_property
    def looks(self) -> dict[str, PlannedLooks]:
        """Of each rule. A single test at the end of Stage 1 counts as a look."""
        timing = dict(self._timings)
        if self.plan.efficacy and not self.plan.group_sequential:
            timing["efficacy"] = self._at("efficacy", np.array([self.end()]))
        if self.plan.high_efficacy:
            shared = timing.get("high_efficacy") or timing.get("non_efficacy")
            shared = shared or (timing["efficacy"] if self.plan.group_sequential else None)
            weeks = shared[0][np.isfinite(shared[0])] if shared else np.zeros(0)
            if not self.plan.group_sequential:
                weeks = np.append(weeks, (self.end() + self._last_exit) / 2)
            if not (self.plan.high_efficacy.looks and self.plan.group_sequential):
                timing["high_efficacy"] = self._at("high_efficacy", weeks)
        return {
            name: PlannedLooks(*timing[name], bounds(self.setting, name, timing[name][1]))
            for name in self.plan.rules
        }

    def spent(self, name: str) -> Array:
        """The error that a rule is drawn to spend by each look, with no other in force."""
        setting, line = self.setting, self.looks[name].line
        if "spent" in line:
            return line["spent"]
        if "at_most" in line:
            paths, chances = Paths(setting.null_share), []
            for events, bound in zip(self.looks[name].held.events, line["at_most"], strict=True):
                paths.advance(events)
                chances.append(paths.stop_at_most(bound))
            return np.cumsum(chances)
        events, unknown = self.analysed_at(name).tolist(), np.full(line.n_rows, np.nan)
        threshold = line.get("lower_above", line.get("upper_below"))
        if threshold is None or len(set(threshold.tolist())) != 1 or "lower_below" in line:
            return unknown
        return complete_plan(events, line["level"].tolist(), unknown.tolist())[1]

    @property
    def nominal_error(self) -> float:
        """What the efficacy boundary spends in all, if its test is as good as its level."""
        return float(self.spent("efficacy")[-1])

    def analysed_at(self, name: str, cohort: str | None = None) -> Array:
        """The events of a cohort, by default the rule's first, at each of a rule's looks."""
        rule, looks = self.plan.rules[name], self.looks[name]
        cohort = cohort or rule.cohorts[0]
        if self.plan.cohort(cohort) == self.plan.cohort(rule.counted):
            return looks.events
        return np.round(self.events(cohort, looks.weeks, name)).astype(int)

    @cached_property
    def harm_tested_to(self) -> int:
        """The last event at which harm is tested, as far as the events go."""
        assert self.plan.harm
        cohort, end = self.plan.harm.counted_in, known_end(self.setting)
        if end is None:
            first = self.looks["non_efficacy"].weeks[:1]
            return round(self.events(cohort, first[0] if len(first) else math.inf))
        return min(end, round(self.events(cohort)))

    @cached_property
    def _timings(self) -> dict[str, tuple[Array, Held]]:
        return {name: self._timing(name, r.looks) for name, r in self.plan.rules.items() if r.looks}

    def _at(self, name: str, weeks: Array) -> tuple[Array, Held]:
        events = self.events(self.plan.rules[name].cohorts[0], weeks, name) if len(weeks) else []
        return weeks, Held.at(tuple(np.round(events).astype(int).tolist()))

    def _timing(self, name: str, looks: Looks) -> tuple[Array, Held]:
        window = self.window(looks.counted_in, name)
        counts = np.array(looks.counts or self._running(name, looks), int)
        counted = (0,) if looks.control_events else self.both
        weeks = self.expected.time_to(counts, counted, **window) if len(counts) else np.zeros(0)
        if looks.times:
            weeks = listed_times(looks, weeks[None], np.array([self.end(name)]))[0][0]
            weeks = weeks[np.isfinite(weeks)]
        elif looks.every_weeks and np.isfinite(weeks[0]):
            weeks = weeks[0] + looks.every_weeks * np.arange(_MOST_RUNNING)
            weeks = weeks[weeks <= max(weeks[0], self.end(name))]
        elif not looks.control_events:
            return weeks, Held.at(tuple(counts.tolist()))
        events = tuple(np.round(self.events(looks.counted_in, weeks, name)).astype(int).tolist())
        return weeks, Held(events, looks.control_events[: len(events)] or events)

    def _running(self, name: str, looks: Looks) -> list[int]:
        """The counts of looks that run on from a start."""
        if not looks.start:
            return []
        total = round(self.events(looks.counted_in, rule=name))
        first = planned_first_look(self.plan.rules[name], self.setting.share) or total + 1
        if isinstance(looks.start, StartRule):
            first = self._first_meeting(looks.start, self.window(looks.counted_in, name), total)
        last = max(first, min(total, looks.last or total)) if looks.every_events else first
        return list(range(first, last + 1, looks.every_events or 1))[:_MOST_RUNNING]

    def _first_meeting(self, start: StartRule, window: dict[str, Any], total: int) -> int:
        counts = np.unique(np.linspace(start.min_events, max(start.min_events, total), 24).round())
        weeks = self.expected.time_to(counts, self.both, **window)

        def later_than(after: float) -> Array:
            late = {**window, "lag": max(after, window["lag"])}
            return np.array([self.expected.events(self.both, week, **late) for week in weeks])

        met = np.ones(len(counts), bool)
        for late in start.late_events:
            met &= later_than(late.after) >= late.at_least
        if start.late_share:
            met &= later_than(start.late_share.after) >= start.late_share.at_least * counts
        first = int(counts[met][0]) if met.any() else max(start.min_events, 2 * total + 10)
        return min(first, start.max_events or first)
