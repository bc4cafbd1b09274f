"""Apply a monitoring plan to a batch of trials.

When the looks fall depends on the events but not on earlier verdicts. So every look is placed
first, all are estimated in one pass over each trial, and the earliest crossing then decides.
"""

from collections import defaultdict

import numpy as np

from seqdesign.inference.estimates import METHODS, estimate
from seqdesign.inference.intervals import Estimates
from seqdesign.monitoring.events import Events
from seqdesign.monitoring.exits import last_times
from seqdesign.monitoring.outcomes import EFFICACY, HARM, INCONCLUSIVE, Outcomes
from seqdesign.monitoring.rules import ArmPlan, Test
from seqdesign.spec.monitoring import EfficacyRule, Monitoring, one_sided
from seqdesign.table import Array, Table
from seqdesign.timescale import TOLERANCE
from seqdesign.trials import Trials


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
    return Outcomes(arms.sorted_by("trial", "arm"), looks, monitoring.stage1)


def _monitor_batch(trials: Trials, monitoring: Monitoring) -> list[tuple[Table, Table]]:
    layout = trials.layout
    # Stage 2 events can only time a high-efficacy rule's own looks, so are rarely worth sorting.
    own_looks = monitoring.high_efficacy and monitoring.high_efficacy.looks
    events = Events.by_entry(trials)
    events = (
        events if own_looks else events.within(horizon=monitoring.stage1 or np.inf)
    ).in_order()
    everyone = np.full((len(trials), len(layout.sizes)), np.inf)
    exits = [
        last_times(trials.offsets, trials.arm, trials.entry, trials.follow_up, everyone, horizon)[1]
        for horizon in (monitoring.stage1 or layout.follow_up, layout.follow_up)
    ]
    results = []
    for arm in layout.active_arms:
        stage1_end, last_exit = (times[:, [0, arm]].max(axis=1) for times in exits)
        plan = ArmPlan(monitoring, layout, arm, events.of_arms(0, arm), stage1_end, last_exit)
        results.append(_monitor_arm(trials, plan))
    return results


def _monitor_arm(trials: Trials, plan: ArmPlan) -> tuple[Table, Table]:
    tests, harm = plan.tests(), plan.harm_times()
    end = _end_of_monitoring(plan, tests)
    if plan.monitoring.group_sequential:
        harm[harm > end + TOLERANCE] = np.inf
    looks = _estimate_looks(trials, plan, tests, harm)

    # Harm has rank 0. A later rule decides only if it crosses strictly earlier.
    time, rank, look = harm, np.zeros(len(trials), int), np.zeros(len(trials), int)
    for position, (test, tables) in enumerate(zip(tests, looks, strict=True), start=1):
        stop_times = np.where(_stops(test, tables), test.times, np.inf)
        earlier = stop_times.min(axis=1) < time - TOLERANCE
        time = np.where(earlier, stop_times.min(axis=1), time)
        rank[earlier] = position
        look[earlier] = (stop_times.argmin(axis=1) + 1 + test.earlier_looks)[earlier]

    stopped = np.isfinite(time)
    passed_stage1 = plan.monitoring.efficacy and not plan.monitoring.group_sequential
    names = [HARM, *(test.outcome for test in tests), EFFICACY if passed_stage1 else INCONCLUSIVE]
    rank[~stopped] = len(names) - 1
    arms = Table.of(
        trial=trials.numbers,
        arm=plan.arm,
        outcome=np.array(names)[rank],
        time=np.where(stopped, time, end),
        look=look,
        first_look_events=plan.non_efficacy_looks.first_count if plan.non_efficacy_looks else 0,
        target_reached=~plan.efficacy_looks.cut_short if plan.efficacy_looks else True,
        stage1_end=plan.stage1_end,
        last_exit=plan.last_exit,
    )
    arms.update(_reported(trials, plan, tests, looks, arms["time"]))
    return arms, _held(trials, plan, tests, looks, time, rank)


def _end_of_monitoring(plan: ArmPlan, tests: list[Test]) -> Array:
    """When an arm that crosses nothing is decided."""
    if not plan.monitoring.group_sequential:
        return plan.last_exit
    times = np.hstack([test.times for test in tests])
    return times.max(axis=1, where=np.isfinite(times), initial=0.0)


def _estimate_looks(
    trials: Trials, plan: ArmPlan, tests: list[Test], harm: Array
) -> list[list[Table]]:
    """For each analysis of each test, a table with a row for each look before any harm stop."""
    looks: list[list[Table]] = []
    by_flag: dict[int, list[tuple[Table, Table]]] = defaultdict(list)
    for test in tests:
        trial, column = np.nonzero(test.times < harm[:, None] - TOLERANCE)
        time = test.times[trial, column]
        looks.append([Table(trial=trial, column=column, time=time) for _ in test.analyses])
        for table, (name, estimand) in zip(looks[-1], test.analyses, strict=True):
            cohort = plan.monitoring.cohort(name)
            request = Table.of(
                trial=trial,
                time=time,
                lag=cohort.lag,
                horizon=test.horizon,
                method=METHODS[estimand],
            )
            by_flag[trials.layout.flag(cohort.missed_dose)].append((table, request))
    for flag, pairs in by_flag.items():
        requests = Table.stack(request for _, request in pairs)
        results, start = estimate(trials, [plan.arm], [0], flag=flag, **requests).to_table(), 0
        for table, _ in pairs:
            stop = start + table.n_rows
            table.update({name: values[start:stop] for name, values in results.items()})
            start = stop
    return looks


def _stops(test: Test, tables: list[Table]) -> Array:
    """Whether each look stops its arm. Adds the intervals and verdicts to the tables."""
    places = tables[0]["trial"], tables[0]["column"]
    level = test.levels[places] if isinstance(test.levels, np.ndarray) else test.levels
    for table in tables:
        estimates = Estimates.from_table(table)
        lower, upper = estimates.interval(level)
        met = test.criterion(lower, upper) if test.by_count is None else test.by_count[places]
        table.update(Table.of(ve=estimates.ve, lower=lower, upper=upper, level=level, met=met))
    stops = np.zeros(test.times.shape, bool)
    stops[places] = np.all([table["met"] for table in tables], axis=0) != test.stops_unless_met
    return stops


def _reported(
    trials: Trials, plan: ArmPlan, tests: list[Test], looks: list[list[Table]], time: Array
) -> Table:
    """The VE reported for the arm: the efficacy analysis on the data at its stop."""
    monitoring, time = plan.monitoring, np.minimum(time, plan.stage1_end)
    rule = monitoring.efficacy or EfficacyRule()
    wanted, cohort = (rule.cohorts[0], monitoring.main_estimand), monitoring.cohort(rule.cohorts[0])

    # Most arms stop at a look that has made this very estimate.
    parts, known = [], np.zeros(len(trials), bool)
    for test, tables in zip(tests, looks, strict=True):
        if test.horizon == plan.horizon and wanted in test.analyses:
            table = tables[test.analyses.index(wanted)]
            parts.append(table.take(np.flatnonzero(table["time"] == time[table["trial"]])))
            known[parts[-1]["trial"]] = True
    rest = np.flatnonzero(~known)
    fresh = estimate(
        trials,
        [plan.arm],
        trial=rest,
        time=time[rest],
        lag=cohort.lag,
        horizon=plan.horizon,
        method=METHODS[monitoring.main_estimand],
        flag=trials.layout.flag(cohort.missed_dose),
    )
    every = Table.stack([Table(fresh.to_table(), trial=rest), *parts])
    estimates = Estimates.from_table(every.take(np.unique(every["trial"], return_index=True)[1]))
    lower, upper = estimates.interval(one_sided(rule.confidence))
    return Table(ve=estimates.ve, lower=lower, upper=upper, **estimates.to_table())


_KEPT = ("control_events", "arm_events", "ve", "lower", "upper", "log_ratio", "variance", "level")


def _held(
    trials: Trials,
    plan: ArmPlan,
    tests: list[Test],
    looks: list[list[Table]],
    time: Array,
    rank: Array,
) -> Table:
    """The estimates of the looks that were taken before each arm stopped."""
    none = np.zeros(0, int)
    nothing = Table.of(
        trial=none, arm=0, rule="", look=0, time=0.0, cohort="", estimand="",
        **{name: 0 if name.endswith("events") else 0.0 for name in _KEPT}, met=False,
    )  # fmt: skip
    held = [nothing]
    for position, (test, tables) in enumerate(zip(tests, looks, strict=True), start=1):
        deadline = time + np.where(position <= rank, TOLERANCE, -TOLERANCE)
        rows = np.flatnonzero(tables[0]["time"] <= deadline[tables[0]["trial"]])
        for table, (cohort, estimand) in zip(tables, test.analyses, strict=True):
            trial = table["trial"][rows]
            earlier = np.broadcast_to(test.earlier_looks, len(trials))[trial]
            held.append(
                Table.of(
                    trial=trial + trials.first,
                    arm=plan.arm,
                    rule=test.rule,
                    look=table["column"][rows] + 1 + earlier,
                    cohort=cohort,
                    estimand=estimand,
                    **{name: table[name][rows] for name in ("time", *_KEPT, "met")},
                )
            )
    return Table.stack(held)
