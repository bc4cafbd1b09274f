"""Conditional and predictive power: the engine applies the rest of the plan to completed trials."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from seqdesign.characteristics.montecarlo import proportion
from seqdesign.inference.estimates import Method
from seqdesign.interim.completion import Completion
from seqdesign.interim.history import History
from seqdesign.interim.verdicts import STOPPED, Row, Verdict
from seqdesign.monitoring import outcomes
from seqdesign.monitoring.boundaries.kinds import follows_counts
from seqdesign.monitoring.boundaries.lines import Held
from seqdesign.monitoring.engine import arm_plans, monitor_arm
from seqdesign.monitoring.rules import ArmPlan
from seqdesign.monitoring.schedule import Schedule, counts_at, planned_first_look, schedule
from seqdesign.spec.looks import Looks
from seqdesign.table import Array
from seqdesign.timescale import TOLERANCE
from seqdesign.trials import Trials

_ENDS = {
    "futility": outcomes.NON_EFFICACY,
    "harm": (outcomes.HARM,),
    "inconclusive": (outcomes.INCONCLUSIVE,),
}


@dataclass(frozen=True)
class RestOfPlan(ArmPlan):
    """The looks that are still to come, with boundaries that allow for those that were held."""

    history: History

    def _left(self, name: str) -> tuple[Looks, int]:
        """A rule's schedule without the looks that have been held, and how many those stand for."""
        looks, held = self.monitoring.rules[name].looks, self.history.held[name]
        assert looks
        done = held[-1].place + 1 if held else 0
        if not looks.listed:
            return looks, done
        left = max(1, len(looks.listed) - done)
        counts = {"control_events" if looks.control_events else "events": looks.counts[-left:]}
        rest = {"times": looks.times[-left:], "start": None, "every_events": None, "last": None}
        return looks.model_copy(update=counts | rest), done

    @cached_property
    def schedules(self) -> dict[str, Schedule]:
        return {name: self._schedule(name) for name, r in self.monitoring.rules.items() if r.looks}

    def _schedule(self, name: str) -> Schedule:
        history, events, (looks, done) = self.history, self._counted(name), self._left(name)
        end = self.last_exit if name == "high_efficacy" else self.stage1_end
        first = planned_first_look(self.monitoring.rules[name], self.setting.share)
        if done and looks.every_events:
            first = min(history.first_count(name) + done * looks.every_events, looks.last or 10**9)
            looks = looks.model_copy(update={"start": first})
        found = schedule(looks, events, first, end)
        times = found.times
        if history.finished(name):
            times = np.full((events.n_trials, 1), np.inf)
        elif done and looks.every_weeks:
            last = events.time_of(events.totals[:, None]) + TOLERANCE
            start = history.held[name][0].week + done * looks.every_weeks
            due = np.arange(
                start,
                last.max(where=np.isfinite(last), initial=start) + TOLERANCE,
                looks.every_weeks,
            )
            times = np.where(np.isfinite(last) & (due <= last), due, np.inf)
        return found._replace(times=np.maximum(times, history.evidence.cutoff))

    def harm_times(self) -> Array:
        times, over = super().harm_times(), bool(self.history.held.get("non_efficacy"))
        return np.where(over | (times <= self.history.evidence.cutoff), np.inf, times)

    def _line(self, name: str, times: Array) -> Mapping[str, Array]:
        rule, history = self.monitoring.rules[name], self.history
        if name == "high_efficacy" or not rule.looks:
            return super()._line(name, times)
        (looks, done), held = self._left(name), history.held[name]
        total, n_looks = len(rule.looks.listed), times.shape[1]
        places = [min(done + k, total - 1) if total else 0 for k in range(n_looks)]
        if not follows_counts(rule):
            return history.line(name, Held((0,) * n_looks, (0,) * n_looks, tuple(places)))
        events = self._counted(name)
        counts = (
            np.full(times.shape, -1) if history.finished(name) else counts_at(looks, events, times)
        )
        split = events.at(events.running_total(events.arm > 0), counts, 0)
        progress = counts - split if looks.control_events else counts
        line = {"split": np.where(counts > 0, split, np.nan)}
        line |= {
            column: np.full(times.shape, np.nan)
            for column in history.line(
                name, history.course(name) if held or looks.fixed else Held((1,), (1,), (0,))
            )
        }
        rows, which = np.unique(np.hstack([counts, progress]), axis=0, return_inverse=True)
        for position, row in enumerate(rows.tolist()):
            if not (n := sum(count >= 0 for count in row[:n_looks])):
                continue
            floor = held[-1].events if held else 0
            course = Held(
                (*(look.events for look in held), *(max(floor, c) for c in row[:n])),
                (*(look.progress for look in held), *row[n_looks : n_looks + n]),
                (*(look.place for look in held), *places[:n]),
            )
            short = bool(looks.fixed) and row[n - 1] < looks.fixed[n - 1]
            for column, values in history.line(name, course, short).items():
                line[column][which.ravel() == position, :n] = values[len(held) :]
        return line


def is_open(verdict: Verdict) -> bool:
    """Whether efficacy may still be shown. A crossing for futility does not bind."""
    plan, history = verdict.plan, verdict.history
    shown = verdict.crossed("efficacy") or verdict.crossed("high_efficacy")
    over = shown or verdict.outcome in (outcomes.HARM, STOPPED)
    return bool(plan.efficacy) and not over and not history.finished("efficacy")


def ends_of(trials: Trials, verdicts: list[Verdict]) -> Iterator[Array]:
    """For each comparison, its outcome in each completed trial."""
    by_arms = {verdict.history.arms: verdict.history for verdict in verdicts}
    for plan in arm_plans(trials, verdicts[0].plan):
        if history := by_arms.get(plan.arms):
            planned = history.evidence.records.layout  # type: ignore[union-attr]
            ends = plan.stage1_end, plan.last_exit
            rest = RestOfPlan(plan.monitoring, planned, plan.arms, plan.events, *ends, history)
            yield monitor_arm(trials, rest)[0]["outcome"]


def powers(completion: Completion, verdicts: list[Verdict]) -> list[Row]:
    """A row for each comparison that is still open, and each assumption about what is to come."""
    if not (going := [verdict for verdict in verdicts if is_open(verdict)]):
        return []
    data, planned = completion.standing.data, np.array(completion.so_far.layout.ve)
    observed = np.concatenate([[_observed(v)] * len(v.history.arms) for v in verdicts])
    assumed: list[tuple[str, Array | str]] = [("planned", "planned"), ("observed", observed)]
    assumed.append(("null", np.full(len(planned), going[0].setting.efficacy.ve)))
    assumed += [("given", np.full(len(planned), ve)) for ve in data.assumed_ve]
    rows = []
    for kind, ve in (*assumed, ("predictive", "posterior")):
        values = planned if kind == "planned" else planned * np.nan if isinstance(ve, str) else ve
        usable = np.where(np.isfinite(ve), ve, 0.0) if isinstance(ve, np.ndarray) else ve
        batches = [
            list(ends_of(trials, going)) for trials in completion.batches(data.n_trials, usable)
        ]
        for verdict, parts in zip(going, zip(*batches, strict=True), strict=True):
            ends, value = (
                np.concatenate(parts),
                float(np.mean(values[np.array(verdict.history.arms) - 1])),
            )
            if math.isfinite(value) or kind == "predictive":
                success = proportion(np.isin(ends, outcomes.ANY_EFFICACY))
                rows.append(
                    {"arm": verdict.name, "assumed": kind, "ve": value}
                    | {"power": success.estimate, "mc_se": success.mc_se}
                    | {name: float(np.isin(ends, words).mean()) for name, words in _ENDS.items()}
                )
    return sorted(rows, key=lambda row: [verdict.name for verdict in going].index(row["arm"]))


def _observed(verdict: Verdict) -> float:
    """On the scale of hazards, whatever the plan's estimand, since it multiplies them."""
    scope = verdict.history.scope("efficacy", verdict.setting.efficacy.cohorts[0])
    estimand = "rate" if verdict.plan.main_estimand == "rate" else "cox"
    method = Method(estimand, stratified=verdict.plan.stratified)
    found = verdict.evidence.estimate(scope, method, verdict.evidence.cutoff, 0.025, 0.0)
    return float(found["ve"]) if found else math.nan
