"""Apply a monitoring plan to a batch of trials.

When the looks fall depends on the events but not on earlier verdicts. So every look is placed
first, many are estimated in one pass over each trial, and the plan then decides.
"""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from seqdesign.inference.estimands import Method
from seqdesign.inference.estimates import at_level, estimate, estimate_each
from seqdesign.monitoring.cohorts import final_estimand_of, method_of, selection_of
from seqdesign.monitoring.conditions import CONDITIONS, crosses
from seqdesign.monitoring.monitored_arm import MonitoredArm, monitored_arms
from seqdesign.monitoring.outcomes import Outcomes
from seqdesign.monitoring.plan import Decision, Step
from seqdesign.spec.monitoring import Monitoring
from seqdesign.spec.respelled import one_sided
from seqdesign.table import Array, Table
from seqdesign.timescale import TOLERANCE
from seqdesign.trials import Selection, Trials

_FIRST_PASS = 48  # looks of a rule; later ones are estimated only in trials that are still running
_ESTIMATE = ("control_events", "arm_events", "ve", "lower", "upper", "log_ratio", "variance")

Estimates = list[list[Table]]  # by step and analysis, with a row for each look of each trial


class _PlacedStep(NamedTuple):
    """A step in a batch. Arrays have a row for each trial and a column for each look."""

    step: Step
    times: Array
    lines: list[Table]  # of each analysis
    earlier_looks: Array  # for each trial: how many looks the rule took in its steps before this


class _Request(NamedTuple):
    """Looks to be estimated in one cohort, and the table that each method's results go into."""

    analyses: Table
    line: Table
    results: list[Table]


def monitor(trials: Trials, monitoring: Monitoring) -> Outcomes:
    """Monitor each active arm against the control, on the events of those two arms.

    Parameters
    ----------
    trials
        From ``simulate``.
    monitoring
        A scenario's ``monitoring``.
    """
    if monitoring.stage1 and monitoring.stage1 > trials.layout.follow_up + TOLERANCE:
        raise ValueError(
            f"stage1 ({monitoring.stage1:g} weeks) is longer than these trials' follow-up "
            f"({trials.layout.follow_up:g} weeks). Shorten it."
        )
    parts = [part for batch in trials.batches() for part in _monitor_batch(batch, monitoring)]
    arms, looks = (Table.stack(tables) for tables in zip(*parts, strict=True))
    return Outcomes(
        arms.sorted_by("trial", "arm"),
        looks,
        monitoring.stage1,
        monitoring.min_at_risk or 0,
        monitoring.stratified,
        final_estimand_of(monitoring),
    )


def _monitor_batch(trials: Trials, monitoring: Monitoring) -> list[tuple[Table, Table]]:
    results = []
    for monitored in monitored_arms(trials, monitoring):
        ends, looks = monitor_arm(monitored)
        for arm in monitored.arms:  # those of a pool share its results
            results.append(
                (
                    Table(ends, arm=np.full(ends.n_rows, arm)),
                    Table(looks, arm=np.full(looks.n_rows, arm)),
                )
            )
    return results


def monitor_arm(arm: MonitoredArm) -> tuple[Table, Table]:
    """Find how the arm ends in each trial, and the looks that it had."""
    steps, harm = _placed_steps(arm), arm.harm_times()
    estimates, stops = _hold_looks(arm, steps, harm)
    decision = arm.plan.decide(harm, [times.min(axis=1) for times in stops], arm.calendar.end)

    look = np.zeros(len(arm.trials), int)
    for position, (placed, times) in enumerate(zip(steps, stops, strict=True), start=1):
        own = decision.position == position
        look[own] = (times.argmin(axis=1) + 1 + placed.earlier_looks)[own]
    by_rule = {step.rule: placed for step, placed in arm.calendar.looks.items()}
    futility, efficacy = by_rule.get("non_efficacy"), by_rule.get("efficacy")
    ends = Table.of(
        trial=arm.trials.numbers,
        arm=0,
        outcome=decision.outcome,
        time=decision.time,
        look=look,
        first_look_events=futility.first_count if futility else 0,
        target_reached=np.logical_not(efficacy.cut_short) if efficacy else True,
        stage1_end=arm.timeline.end(arm.plan.monitoring.horizon()),
        last_exit=arm.timeline.end(np.inf),
    )
    ends.update(_reported(arm, estimates, np.minimum(decision.time, ends["stage1_end"])))
    ends["at_risk"] = _fewest_at_risk(estimates, decision, ends["at_risk"])
    return ends, _looks_held(arm.trials, steps, estimates, decision)


def _placed_steps(arm: MonitoredArm) -> list[_PlacedStep]:
    found = []
    looks_so_far: dict[str, Array] = defaultdict(lambda: np.zeros(len(arm.trials), int))
    for step, placed in arm.calendar.looks.items():
        by_boundary: dict[Any, Table] = {}
        for analysis in step.analyses:
            if analysis.boundary not in by_boundary:
                by_boundary[analysis.boundary] = arm.line(step, analysis)
        lines = [by_boundary[analysis.boundary] for analysis in step.analyses]
        found.append(_PlacedStep(step, placed.times, lines, looks_so_far[step.rule]))
        looks_so_far[step.rule] = looks_so_far[step.rule] + np.isfinite(placed.times).sum(axis=1)
    return found


def _hold_looks(
    arm: MonitoredArm, steps: list[_PlacedStep], harm: Array
) -> tuple[Estimates, list[Array]]:
    """Estimate the looks before any harm stop. For each step, give the times of those that stop."""
    passes: list[Estimates] = []
    stops = [np.full(placed.times.shape, np.inf) for placed in steps]
    last, done, until = _FIRST_PASS, np.full(len(harm), -np.inf), harm - TOLERANCE
    foreseen = [_stops_on_counts(placed) for placed in steps]
    for known in (stop for stop in foreseen if stop is not None):
        until = np.minimum(until, known + 2 * TOLERANCE)
    if all(stop is not None for stop in foreseen):
        last = max((placed.times.shape[1] for placed in steps), default=last)
    while not passes or (done < until).any():
        # A pass ends at a calendar time, so a trial that stops early is spared the last looks.
        later = (placed.times[:, last:].min(axis=1, initial=np.inf) for placed in steps)
        reach = np.minimum.reduce([until, *later])
        places = [
            np.nonzero((placed.times >= done[:, None]) & (placed.times < reach[:, None]))
            for placed in steps
        ]
        passes.append(_estimate_looks(arm, steps, places))
        for placed, tables, at, times in zip(steps, passes[-1], places, stops, strict=True):
            crossed = np.all([table["met"] for table in tables], axis=0)
            times[at] = np.where(placed.step.stops(crossed), placed.times[at], np.inf)
            until = np.minimum(until, times.min(axis=1) + 2 * TOLERANCE)
        last, done = 4 * last, np.maximum(done, reach)
    if len(passes) == 1:
        return passes[0], stops
    by_step = zip(*passes, strict=True)
    return [[Table.stack(t) for t in zip(*parts, strict=True)] for parts in by_step], stops


def _stops_on_counts(placed: _PlacedStep) -> Array | None:
    """Find when a case split stops each arm, which needs no estimate. None for any other rule."""
    needed = {CONDITIONS[name][0] for line in placed.lines for name in line if name in CONDITIONS}
    if needed != {"split"} or not placed.step.stops_if_crossed:
        return None
    met = np.all([crosses(line, line) for line in placed.lines], axis=0)
    return placed.times.min(axis=1, where=met, initial=np.inf)


def _estimate_looks(
    arm: MonitoredArm, steps: list[_PlacedStep], places: list[tuple[Array, ...]]
) -> Estimates:
    """Find the estimates and verdicts at these places. Analyses that can share a pass do."""
    estimates: Estimates = []
    requests: dict[Selection, list[_Request]] = defaultdict(list)
    methods: list[Method] = []  # all of the plan's, in the order in which each cohort has them
    for placed, at in zip(steps, places, strict=True):
        time = placed.times[at]
        estimates.append([Table(trial=at[0], column=at[1], time=time) for _ in placed.lines])
        analyses = zip(estimates[-1], placed.step.analyses, placed.lines, strict=True)
        for table, analysis, whole in analyses:
            cohort, horizon = analysis.analysed.cohort, analysis.analysed.horizon
            if analysis.method not in methods:
                methods.append(analysis.method)
            if analysis.method != methods[0]:  # it follows the first, and shares its risk tables
                requests[selection_of(cohort)][-1].results.append(table)
                continue
            line = Table({k: np.broadcast_to(v, placed.times.shape)[at] for k, v in whole.items()})
            asked = Table.of(
                trial=at[0], time=time, lag=cohort.lag, horizon=horizon, level=line["level"]
            )
            requests[selection_of(cohort)].append(_Request(asked, line, [table]))
    for select, group in requests.items():
        _estimate_together(arm, methods[: max(len(each.results) for each in group)], select, group)
    return estimates


def _estimate_together(
    arm: MonitoredArm, methods: list[Method], select: Selection, requests: list[_Request]
) -> None:
    """Fill in the ``results`` of requests that select the same participants and cases."""
    rule = arm.plan.comparison.efficacy
    asked: dict[str, Any] = {"null_ve": rule.ve, "next_level": one_sided(rule.confidence)}
    asked |= Table.stack(request.analyses for request in requests)
    by_method = estimate_each(arm.trials, arm.arms, [0], methods=methods, select=select, **asked)
    start = 0
    for analyses, line, results in requests:
        stop = start + analyses.n_rows
        for table, found in zip(results, by_method, strict=False):
            table.update({name: values[start:stop] for name, values in found.items()})
            table["events"] = table["control_events"] + table["arm_events"]
            table.update(level=line["level"], met=crosses(line, {**table, **line}))
        start = stop


def _reported(arm: MonitoredArm, estimates: Estimates, time: Array) -> Table:
    """Give the VE reported for the arm: the efficacy analysis on the data at ``time``."""
    monitoring, rule = arm.plan.monitoring, arm.plan.comparison.efficacy
    method, level = method_of(monitoring), one_sided(rule.confidence)
    cohort, horizon = monitoring.cohort(rule.cohorts[0]), monitoring.horizon()

    # Most arms stop at a look that has made this very estimate, if at another level.
    parts, known = [], np.zeros(len(time), bool)
    for step, tables in zip(arm.plan.steps, estimates, strict=True):
        for analysis, table in zip(step.analyses, tables, strict=True):
            same = analysis.cohort == rule.cohorts[0] and analysis.method == method
            if same and step.horizon == horizon:
                part = table.take(np.flatnonzero(table["time"] == time[table["trial"]]))
                parts.append(at_level(part, method, level))
                known[parts[-1]["trial"]] = True
    if len(rest := np.flatnonzero(~known)):
        asked = Table.of(trial=rest, time=time[rest], lag=cohort.lag, horizon=horizon, level=level)
        select = selection_of(cohort)
        fresh = estimate(arm.trials, arm.arms, [0], method=method, select=select, **asked)
        parts.append(Table(fresh, trial=rest))
    names = ("ve", "lower", "upper", *_ESTIMATE[:2], *_ESTIMATE[5:], "size_ratio", "at_risk")
    every = Table.stack({name: part[name] for name in ("trial", *names)} for part in parts)
    return every.take(np.unique(every.pop("trial"), return_index=True)[1])


def _fewest_at_risk(estimates: Estimates, decision: Decision, reported: Array) -> Array:
    """Give the fewest at risk in the risks that decided each arm; infinity if none did."""
    fewest = np.where(decision.position > len(estimates), reported, np.inf)
    for position, tables in enumerate(estimates, start=1):
        trial = tables[0]["trial"]
        at_the_stop = tables[0]["time"] == decision.time[trial]
        rows = np.flatnonzero((decision.position[trial] == position) & at_the_stop)
        fewest[trial[rows]] = np.min([table["at_risk"][rows] for table in tables], axis=0)
    return fewest


def _looks_held(
    trials: Trials, steps: list[_PlacedStep], estimates: Estimates, decision: Decision
) -> Table:
    """Collect the estimates of the looks that were taken before each arm stopped."""
    none = np.zeros(0, int)
    nothing = Table.of(
        trial=none, arm=0, rule="", look=0, time=0.0, cohort="", estimand="",
        **{name: 0 if name.endswith("events") else 0.0 for name in _ESTIMATE}, level=0.0, met=False,
    )  # fmt: skip
    held = [nothing]
    stopped_at = np.where(decision.position > len(steps), np.inf, decision.time)
    for position, (placed, tables) in enumerate(zip(steps, estimates, strict=True), start=1):
        deadline = stopped_at + np.where(position <= decision.position, TOLERANCE, -TOLERANCE)
        rows = np.flatnonzero(tables[0]["time"] <= deadline[tables[0]["trial"]])
        for table, analysis in zip(tables, placed.step.analyses, strict=True):
            trial = table["trial"][rows]
            held.append(
                Table.of(
                    trial=trial + trials.first,
                    arm=0,
                    rule=placed.step.rule,
                    look=table["column"][rows] + 1 + placed.earlier_looks[trial],
                    cohort=analysis.cohort,
                    estimand=analysis.method.estimand,
                    **{name: table[name][rows] for name in ("time", *_ESTIMATE, "level", "met")},
                )
            )
    return Table.stack(held)
