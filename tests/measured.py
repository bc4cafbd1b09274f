"""What simulated trials show of each figure that the product calculates."""

from collections import defaultdict

import numpy as np

import seqdesign
from seqdesign.monitoring.monitored_arm import Timelines, monitored_arms
from seqdesign.trials import batch_ranges

MOST_LOOKS = 200


def measure(scenario, n_trials, seed):
    """For the first arm: how each trial ends, and each look's date and counts if none stopped."""
    ends, looks = defaultdict(list), defaultdict(list)
    for batch in batch_ranges(range(n_trials), sum(scenario.trial.sizes)):
        trials = seqdesign.simulate(scenario.trial, len(batch), seed, first_trial=batch.start)
        outcomes = seqdesign.monitor(trials, scenario.monitoring)
        first, tests = outcomes.arms["arm"] == 1, outcomes.estimates
        for column in ("outcome", "look"):
            ends[column].append(outcomes.arms[column][first])
        passed = np.isin(trials.numbers, tests["trial"][_of_efficacy(tests)])
        failed = np.isin(trials.numbers, tests["trial"][_of_efficacy(tests) & ~tests["met"]])
        ends["passed"].append(passed & ~failed)
        arm = next(monitored_arms(trials, scenario.monitoring))
        arm.timeline = Timelines(trials).of(arm.arms)  # with the events of Stage 2 as well
        for key, values in _looks(arm):
            looks[key].append(values)
    found = {column: np.concatenate(parts) for column, parts in ends.items()}
    return found | {key: _summary(key, parts) for key, parts in looks.items()}


def _of_efficacy(tests):
    return (tests["arm"] == 1) & (tests["rule"] == "efficacy")


def _looks(arm):
    """Keys are the step's position, or "harm", and a figure. It is NaN where no look is held."""
    for position, (step, placed) in enumerate(arm.calendar.looks.items()):
        times = placed.times[:, :MOST_LOOKS]
        held, count_by = np.isfinite(times), arm.timeline.count_by
        yield (position, "week"), np.where(held, times, np.nan)
        yield (position, "events"), np.where(held, count_by(step.schedule.counted, times), np.nan)
        listed = getattr(step.schedule, "looks", None) and step.schedule.looks.listed
        on_time = (
            step.schedule.due(arm.timeline)[:, :MOST_LOOKS] <= times + 1e-8 if listed else held
        )
        yield (position, "reached"), np.where(held & on_time, 1.0, np.nan)
        analysed = count_by(step.analyses[0].deciding, times)
        yield (position, "analysed"), np.where(held, analysed, np.nan)
    if harm := arm.plan.harm:
        times = arm.timeline.time_of(harm.schedule.counted, np.arange(1, MOST_LOOKS + 1)[None])
        yield ("harm", "week"), np.where(np.isfinite(times), times, np.nan)


def _summary(key, parts):
    """For each look: the share of trials that hold it, and the figure's mean and median in them."""
    width = max(part.shape[1] for part in parts)
    padded = [np.pad(p, ((0, 0), (0, width - p.shape[1])), constant_values=np.nan) for p in parts]
    found = []
    for column in np.vstack(padded).T:
        values = column[~np.isnan(column)]
        middle = (values.mean(), np.median(values)) if len(values) else (np.nan, np.nan)
        found.append((len(values) / len(column), *middle))
    return dict(zip(("held", "mean", "median"), np.transpose(found), strict=True))
