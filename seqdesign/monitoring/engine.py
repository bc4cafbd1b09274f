"""Apply a monitoring plan to a batch of trials.

When the looks fall depends on the events but not on earlier verdicts. So every look is placed
first, many are estimated in one pass over each trial, and the earliest crossing then decides.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from seqdesign.inference.estimates import Method, at_level, estimate, estimate_each
from seqdesign.monitoring.boundaries.lines import CONDITIONS, crosses
from seqdesign.monitoring.cohorts import method_of, selection_of
from seqdesign.monitoring.events import Events
from seqdesign.monitoring.exits import last_times
from seqdesign.monitoring.outcomes import EFFICACY, HARM, INCONCLUSIVE, Outcomes
from seqdesign.monitoring.rules import ArmPlan, Review
from seqdesign.spec.monitoring import Monitoring
from seqdesign.spec.respelled import one_sided
from seqdesign.table import Array, Table
from seqdesign.timescale import TOLERANCE
from seqdesign.trials import Selection, Trials

_FIRST_PASS = 48  # looks of a rule; later ones are estimated only in trials that are still running
_ESTIMATE = ("control_events", "arm_events", "ve", "lower", "upper", "log_ratio", "variance")

Looks = list[list[Table]]  # by review and analysis, with a row for each look of each trial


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
    analysis = monitoring.stage1, monitoring.min_at_risk or 0, monitoring.stratified
    return Outcomes(arms.sorted_by("trial", "arm"), looks, *analysis)


def arm_plans(trials: Trials, monitoring: Monitoring) -> Iterator[ArmPlan]:
    """One for each comparison with the control."""
    layout = trials.layout
    # Stage 2 events can only time a high-efficacy rule's own looks, so are rarely worth sorting.
    own_looks = monitoring.high_efficacy and monitoring.high_efficacy.looks
    events = Events.by_entry(trials)
    events = (events if own_looks else events.within(horizon=monitoring.horizon())).in_order()
    everyone = np.full((len(trials), len(layout.sizes)), np.inf)
    exits = [
        last_times(trials.offsets, trials.arm, trials.entry, trials.follow_up, everyone, horizon)[1]
        for horizon in (monitoring.stage1 or layout.follow_up, layout.follow_up)
    ]
    for arms in monitoring.comparisons(len(layout.active_arms)):
        stage1_end, last_exit = (times[:, [0, *arms]].max(axis=1) for times in exits)
        yield ArmPlan(monitoring, layout, arms, events.of_arms(0, *arms), stage1_end, last_exit)


def _monitor_batch(trials: Trials, monitoring: Monitoring) -> list[tuple[Table, Table]]:
    results = []
    for plan in arm_plans(trials, monitoring):
        ends, looks = monitor_arm(trials, plan)
        for arm in plan.arms:  # those of a pool share its results
            results.append(
                (
                    Table(ends, arm=np.full(ends.n_rows, arm)),
                    Table(looks, arm=np.full(looks.n_rows, arm)),
                )
            )
    return results


def monitor_arm(trials: Trials, plan: ArmPlan) -> tuple[Table, Table]:
    """How the arm ends in each trial, and the looks that it had."""
    reviews, harm = plan.reviews(), plan.harm_times()
    end = _end_of_monitoring(plan, reviews)
    if plan.monitoring.group_sequential:
        harm[harm > end + TOLERANCE] = np.inf
    looks, stops = _hold_looks(trials, plan, reviews, harm)

    # Harm has rank 0. A later rule decides only if it crosses strictly earlier.
    time, rank, look = harm, np.zeros(len(trials), int), np.zeros(len(trials), int)
    for position, (review, stop_times) in enumerate(zip(reviews, stops, strict=True), start=1):
        earlier = stop_times.min(axis=1) < time - TOLERANCE
        time = np.where(earlier, stop_times.min(axis=1), time)
        rank[earlier] = position
        look[earlier] = (stop_times.argmin(axis=1) + 1 + review.earlier_looks)[earlier]

    stopped, schedules = np.isfinite(time), plan.schedules
    passed_stage1 = plan.monitoring.efficacy and not plan.monitoring.group_sequential
    names = [HARM, *(r.outcome for r in reviews), EFFICACY if passed_stage1 else INCONCLUSIVE]
    rank[~stopped] = len(names) - 1
    arms = Table.of(
        trial=trials.numbers,
        arm=0,
        outcome=np.array(names)[rank],
        time=np.where(stopped, time, end),
        look=look,
        first_look_events=schedules["non_efficacy"].first_count
        if plan.monitoring.non_efficacy
        else 0,
        target_reached=~schedules["efficacy"].cut_short if "efficacy" in schedules else True,
        stage1_end=plan.stage1_end,
        last_exit=plan.last_exit,
    )
    arms.update(_reported(trials, plan, reviews, looks, arms["time"]))
    arms["at_risk"] = _fewest_at_risk(looks, time, rank, arms["at_risk"])
    return arms, _held(trials, reviews, looks, time, rank)


def _end_of_monitoring(plan: ArmPlan, reviews: list[Review]) -> Array:
    """When an arm that crosses nothing is decided."""
    if not plan.monitoring.group_sequential:
        return plan.last_exit
    times = np.hstack([review.times for review in reviews])
    return times.max(axis=1, where=np.isfinite(times), initial=0.0)


def _hold_looks(
    trials: Trials, plan: ArmPlan, reviews: list[Review], harm: Array
) -> tuple[Looks, list[Array]]:
    """The looks before any harm stop, and for each review the times of those that stop the arm."""
    passes: list[Looks] = []
    stops = [np.full(review.times.shape, np.inf) for review in reviews]
    last, done, until = _FIRST_PASS, np.full(len(trials), -np.inf), harm - TOLERANCE
    foreseen = [_stops_on_counts(review) for review in reviews]
    for known in (stop for stop in foreseen if stop is not None):
        until = np.minimum(until, known + 2 * TOLERANCE)
    if all(stop is not None for stop in foreseen):
        last = max((review.times.shape[1] for review in reviews), default=last)
    while not passes or (done < until).any():
        # A pass ends at a calendar time, so a trial that stops early is spared the last looks.
        later = (review.times[:, last:].min(axis=1, initial=np.inf) for review in reviews)
        reach = np.minimum.reduce([until, *later])
        places = [
            np.nonzero((review.times >= done[:, None]) & (review.times < reach[:, None]))
            for review in reviews
        ]
        passes.append(_estimate_looks(trials, plan, reviews, places))
        for review, tables, at, times in zip(reviews, passes[-1], places, stops, strict=True):
            stopping = np.all([table["met"] for table in tables], axis=0) != review.stops_unless_met
            times[at] = np.where(stopping, review.times[at], np.inf)
            until = np.minimum(until, times.min(axis=1) + 2 * TOLERANCE)
        last, done = 4 * last, np.maximum(done, reach)
    if len(passes) == 1:
        return passes[0], stops
    by_review = zip(*passes, strict=True)
    return [[Table.stack(t) for t in zip(*parts, strict=True)] for parts in by_review], stops


def _stops_on_counts(review: Review) -> Array | None:
    """When a case split stops each arm, which needs no estimate. None for any other rule."""
    lines = [analysis.line for analysis in review.analyses]
    needed = {CONDITIONS[name][0] for line in lines for name in line if name in CONDITIONS}
    if needed != {"split"} or review.stops_unless_met:
        return None
    met = np.all([crosses(line, line) for line in lines], axis=0)
    return review.times.min(axis=1, where=met, initial=np.inf)


def _estimate_looks(
    trials: Trials, plan: ArmPlan, reviews: list[Review], places: list[tuple[Array, ...]]
) -> Looks:
    """The estimates and verdicts at these places. Analyses that can share a pass do."""
    looks: Looks = []
    passes: dict[tuple[Method, Selection], list[tuple[list[Table], Table, Table]]] = defaultdict(
        list
    )
    for review, at in zip(reviews, places, strict=True):
        time = review.times[at]
        looks.append([Table(trial=at[0], column=at[1], time=time) for _ in review.analyses])
        for table, (name, method, whole) in zip(looks[-1], review.analyses, strict=True):
            cohort, shape = plan.monitoring.cohort(name), review.times.shape
            if plan.monitoring.estimand == "combined" and method.estimand == "cox":
                # It follows the cohort's cuminc analysis, and reads the same risk tables.
                passes[method_of(plan.monitoring), selection_of(cohort)][-1][0].append(table)
                continue
            line = Table({k: np.broadcast_to(values, shape)[at] for k, values in whole.items()})
            request = Table.of(
                trial=at[0], time=time, lag=cohort.lag, horizon=review.horizon, level=line["level"]
            )
            passes[method, selection_of(cohort)].append(([table], line, request))
    for (method, select), parts in passes.items():
        requests, rule = Table.stack(request for *_, request in parts), plan.setting.efficacy
        asked: dict[str, Any] = {"null_ve": rule.ve, "next_level": one_sided(rule.confidence)}
        asked |= requests
        methods = [method, method._replace(estimand="cox")][: max(len(part[0]) for part in parts)]
        results = estimate_each(trials, plan.arms, [0], methods=methods, select=select, **asked)
        start = 0
        for tables, line, request in parts:
            stop = start + request.n_rows
            for table, found in zip(tables, results, strict=False):
                table.update({name: values[start:stop] for name, values in found.items()})
                table["events"] = table["control_events"] + table["arm_events"]
                table.update(level=line["level"], met=crosses(line, {**table, **line}))
            start = stop
    return looks


def _reported(
    trials: Trials, plan: ArmPlan, reviews: list[Review], looks: Looks, time: Array
) -> Table:
    """The VE reported for the arm: the efficacy analysis on the data at its stop."""
    rule, method = plan.setting.efficacy, method_of(plan.monitoring)
    time, level = np.minimum(time, plan.stage1_end), one_sided(rule.confidence)
    cohort = plan.monitoring.cohort(rule.cohorts[0])

    # Most arms stop at a look that has made this very estimate, if at another level.
    parts, known = [], np.zeros(len(trials), bool)
    for review, tables in zip(reviews, looks, strict=True):
        for analysis, table in zip(review.analyses, tables, strict=True):
            if review.horizon == plan.horizon and analysis[:2] == (rule.cohorts[0], method):
                part = table.take(np.flatnonzero(table["time"] == time[table["trial"]]))
                parts.append(at_level(part, method, level))
                known[parts[-1]["trial"]] = True
    if len(rest := np.flatnonzero(~known)):
        asked = Table.of(trial=rest, time=time[rest], lag=cohort.lag, horizon=plan.horizon)
        select = selection_of(cohort)
        fresh = estimate(trials, plan.arms, [0], method=method, select=select, level=level, **asked)
        parts.append(Table(fresh, trial=rest))
    names = ("ve", "lower", "upper", *_ESTIMATE[:2], *_ESTIMATE[5:], "size_ratio", "at_risk")
    every = Table.stack({name: part[name] for name in ("trial", *names)} for part in parts)
    return every.take(np.unique(every.pop("trial"), return_index=True)[1])


def _fewest_at_risk(looks: Looks, time: Array, rank: Array, reported: Array) -> Array:
    """In the cumulative incidences that decided each arm; infinite if none did."""
    fewest = np.where(rank > len(looks), reported, np.inf)
    for position, tables in enumerate(looks, start=1):
        trial = tables[0]["trial"]
        rows = np.flatnonzero((rank[trial] == position) & (tables[0]["time"] == time[trial]))
        fewest[trial[rows]] = np.min([table["at_risk"][rows] for table in tables], axis=0)
    return fewest


def _held(trials: Trials, reviews: list[Review], looks: Looks, time: Array, rank: Array) -> Table:
    """The estimates of the looks that were taken before each arm stopped."""
    none = np.zeros(0, int)
    nothing = Table.of(
        trial=none, arm=0, rule="", look=0, time=0.0, cohort="", estimand="",
        **{name: 0 if name.endswith("events") else 0.0 for name in _ESTIMATE}, level=0.0, met=False,
    )  # fmt: skip
    held = [nothing]
    for position, (review, tables) in enumerate(zip(reviews, looks, strict=True), start=1):
        deadline = time + np.where(position <= rank, TOLERANCE, -TOLERANCE)
        rows = np.flatnonzero(tables[0]["time"] <= deadline[tables[0]["trial"]])
        for table, (cohort, method, _) in zip(tables, review.analyses, strict=True):
            trial = table["trial"][rows]
            earlier = np.broadcast_to(review.earlier_looks, len(trials))[trial]
            held.append(
                Table.of(
                    trial=trial + trials.first,
                    arm=0,
                    rule=review.rule,
                    look=table["column"][rows] + 1 + earlier,
                    cohort=cohort,
                    estimand=method.estimand,
                    **{name: table[name][rows] for name in ("time", *_ESTIMATE, "level", "met")},
                )
            )
    return Table.stack(held)
