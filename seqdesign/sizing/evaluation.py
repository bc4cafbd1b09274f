"""The power of one design, by simulation under its whole monitoring plan."""

import os
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from seqdesign.characteristics.montecarlo import Summary, mean, proportion
from seqdesign.inference.intervals import Estimates
from seqdesign.monitoring import outcomes as outcome
from seqdesign.monitoring.censoring import closing_times
from seqdesign.monitoring.engine import monitor
from seqdesign.simulation.generator import generate
from seqdesign.sizing.scaling import power_test
from seqdesign.spec.scenario import Scenario
from seqdesign.table import Table
from seqdesign.trials import batch_ranges


class Evaluation(NamedTuple):
    power: Summary
    stopped_early: Summary  # for harm, or for non-efficacy at an interim look
    target_missed: Summary  # follow-up ended before the last efficacy look
    decision_time: Summary
    duration: Summary


def evaluate(scenario: Scenario, arm: int, seed: int, numbers: range) -> Evaluation:
    plan = scenario.monitoring

    def run(batch: range) -> Table:
        trials = generate(scenario.trial, seed, batch)
        arms = monitor(trials, plan).arms
        exits = closing_times(trials, arms, plan.stage1)["last_exit"].reshape(len(batch), -1)
        return Table(arms.take(arms["arm"] == arm), duration=exits.max(axis=1))

    # The compiled loops release the interpreter's lock, so threads use several cores.
    with ThreadPoolExecutor(min(4, os.cpu_count() or 1)) as pool:
        ends = Table.stack(pool.map(run, batch_ranges(numbers, sum(scenario.trial.sizes))))
    if test := power_test(scenario):
        success = Estimates.from_table(ends).rejects(*test)
    else:
        success = np.isin(ends["outcome"], outcome.ANY_EFFICACY)
    return Evaluation(
        proportion(success),
        proportion(np.isin(ends["outcome"], (outcome.HARM, outcome.NON_EFFICACY_INTERIM))),
        proportion(~ends["target_reached"]),
        mean(ends["time"]),
        mean(ends["duration"]),
    )
