"""The power of one design, by simulation under its whole monitoring plan."""

from typing import NamedTuple

import numpy as np

from seqdesign.characteristics.montecarlo import Summary, mean, proportion
from seqdesign.characteristics.power import unconditional_power
from seqdesign.monitoring import outcomes as outcome
from seqdesign.monitoring.censoring import closing_times
from seqdesign.monitoring.engine import monitor
from seqdesign.planning.sampling import sample
from seqdesign.spec.scenario import Scenario
from seqdesign.table import Table
from seqdesign.trials import Trials


class Evaluation(NamedTuple):
    power: Summary
    harmed: Summary
    stopped_early: Summary  # for harm, or for non-efficacy at an interim look
    target_missed: Summary  # follow-up ended before the last efficacy look
    decision_time: Summary
    duration: Summary


def evaluate(scenario: Scenario, arm: int, seed: int, numbers: range) -> Evaluation:
    plan, power = scenario.monitoring, scenario.analyses.power

    def run(trials: Trials) -> Table:
        arms = monitor(trials, plan).arms
        exits = closing_times(trials, arms, plan.stage1)["last_exit"].reshape(len(trials), -1)
        ends = Table(arms.take(arms["arm"] == arm), duration=exits.max(axis=1))
        if plan.efficacy or not power:
            return Table(ends, success=np.isin(ends["outcome"], outcome.ANY_EFFICACY))
        first = power.model_copy(update={"null_ve": power.null_ve[:1], "cohorts": ()})
        needed = trials if first.needs_trials(plan) else None
        return Table(ends, success=unconditional_power(ends, plan, first, needed)["success"])

    ends = sample(scenario.trial, seed, numbers, run)
    return Evaluation(
        proportion(ends["success"]),
        proportion(ends["outcome"] == outcome.HARM),
        proportion(np.isin(ends["outcome"], (outcome.HARM, outcome.NON_EFFICACY_INTERIM))),
        proportion(~ends["target_reached"]),
        mean(ends["time"]),
        mean(ends["duration"]),
    )
