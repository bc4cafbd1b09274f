"""Hold every calculated figure, and the audit, to simulation on random designs: `make calibrate`.

A calculated chance must be within 2 points of the simulated one, a date or a count within 5%, and
an exact chance within Monte Carlo error. At its null a design must keep its stated errors or get a
caution, and few of those that keep them may get one.
"""

import argparse
import math
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from measured import MOST_LOOKS, measure
from random_designs import design

import seqdesign
from seqdesign.monitoring.outcomes import ANY_EFFICACY, HARM
from seqdesign.planning.course import ExpectedCourse
from seqdesign.spec.faults import plain
from seqdesign.store.study_files import read_study
from seqdesign.trials import batch_ranges

CHANCE, RELATIVE, TOLERATED = 0.02, 0.05, 1.2
NOISE = 2  # Monte Carlo standard errors, that are added to each bound
EXACT = 4  # and that an exact chance may be off by, of which there are hundreds
OFTEN = 0.05  # a look that fewer trials hold has no simulated date to compare with


class Figure(NamedTuple):
    kind: str
    where: str
    calculated: float  # NaN where the product gives none
    simulated: float
    allowed: float

    @property
    def is_outside(self):
        return abs(self.calculated - self.simulated) > self.allowed


class ErrorCheck(NamedTuple):
    kind: str
    stated: float
    simulated: float
    keeps: bool
    cautioned: bool


class Result(NamedTuple):
    number: int
    test: str
    figures: list[Figure]
    errors: list[ErrorCheck]


def chance(kind, where, calculated, simulated, n_trials, exact=False):
    likely = min(max(simulated, 1 / n_trials), 1 - 1 / n_trials)
    mc_se = math.sqrt(likely * (1 - likely) / n_trials)
    if exact:
        return Figure("exact chance", where, calculated, simulated, EXACT * mc_se)
    return Figure(kind, where, calculated, simulated, CHANCE + NOISE * mc_se)


def figures_of(scenario, seen):
    """Each figure of `seqdesign.boundaries` that depends on the trial, beside the simulated one."""
    table, course = seqdesign.boundaries(scenario), ExpectedCourse(scenario)
    n_trials = len(seen["outcome"])
    for rule, looks in course.looks.items():
        rows = table[table["rule"] == rule].itertuples()
        for row, (step, k) in zip(rows, looks.places, strict=True):
            where, position = f"{rule} look {row.look}", course.plan.steps.index(step)
            crossed = seen["outcome"] == step.outcome if step.stops_if_crossed else seen["passed"]
            if step.stops_if_crossed and step is course.plan.step_of(rule):
                crossed = crossed & (seen["look"] <= row.look)
            yield chance(
                "chance of crossing", where, row.crossed, crossed.mean(), n_trials, row.exact
            )
            if k >= min(MOST_LOOKS, len(seen[position, "week"]["held"])):
                continue
            reached = seen[position, "reached"]["held"][k]
            yield chance("chance of reaching", where, row.reached, reached, n_trials)
            if seen[position, "week"]["held"][k] >= OFTEN:
                yield _date(where, row.week, seen[position, "week"]["mean"][k])
                for column in _expected_counts(course, step):
                    mean = seen[position, column]["mean"][k]
                    allowed = max(RELATIVE * mean, 0.6)  # a count is printed as a whole number
                    yield Figure("count", f"{where} {column}", getattr(row, column), mean, allowed)
    for row in table[table["rule"] == "harm"].query("events % 20 == 0").itertuples():
        if row.events <= MOST_LOOKS and seen["harm", "week"]["held"][row.events - 1] >= OFTEN:
            yield _date(
                f"harm at {row.events}", row.week, seen["harm", "week"]["mean"][row.events - 1]
            )


def _date(where, calculated, simulated):
    return Figure("date", where, calculated, simulated, RELATIVE * simulated)


def _expected_counts(course, step):
    if not step.schedule.fixed:
        yield "events"
    if not course.are_same_events(step.analyses[0].deciding, step.schedule.counted):
        yield "analysed"


def null_outcomes(case, n_trials, seed):
    """Simulate a null design as a study file of its own would be, with the public functions."""
    course = case.course
    plan = plain(course.monitoring) | {"bonferroni": False}
    n_arms, trial = course.comparison.n_comparisons, plain(course.scenario)["trial"]
    if n_arms > 1:  # the error is divided only if the trial has its other arms
        dropout = trial["dropout"]
        dropout = dropout[:1] + dropout[1:] * n_arms if isinstance(dropout, list) else dropout
        plan["bonferroni"], trial = True, trial | {"ve": trial["ve"] * n_arms, "dropout": dropout}
    if case.kind != "harm":
        plan = _with_no_stop_for_futility(plan, case)
    [scenario], outcomes = read_study({"trial": trial, "monitoring": plan}).scenarios, []
    for batch in batch_ranges(range(n_trials), sum(scenario.trial.sizes)):
        trials = seqdesign.simulate(scenario.trial, len(batch), seed, first_trial=batch.start)
        ends = seqdesign.monitor(trials, scenario.monitoring).arms
        outcomes.append(ends["outcome"][ends["arm"] == 1])
    return np.concatenate(outcomes)


def _with_no_stop_for_futility(plan, case):
    left_out = {"harm", "non_efficacy", *(["high_efficacy"] if case.kind == "also" else [])}
    kept = {key: value for key, value in plan.items() if key not in left_out}
    if "high_efficacy" in kept and "non_efficacy" in plan and "looks" not in kept["high_efficacy"]:
        # Its looks are those of the futility rule, which stays with a boundary that is never met.
        kept["non_efficacy"] = {"looks": plan["non_efficacy"]["looks"], "upper_ve": -99}
        kept["non_efficacy"]["confidence"] = plan["non_efficacy"].get("confidence")
    return kept


def errors_of(study, simulate):
    """For each error that the plan states: whether it is kept, and its calculated figure."""
    for case in study.audit.cases_of(0, 1):
        outcomes = simulate(case)
        wrong, n_trials = (
            np.isin(outcomes, HARM if case.kind == "harm" else ANY_EFFICACY),
            len(outcomes),
        )
        most = TOLERATED * case.stated
        keeps = wrong.mean() <= most + NOISE * math.sqrt(most * (1 - most) / n_trials)
        cautioned = any(
            finding.case is case and "error" in finding.note.topic
            for finding in study.audit.findings
        )
        yield ErrorCheck(case.kind, case.stated, wrong.mean(), keeps, cautioned)
        if (error := case.calculated) and error.method != "bound":
            exact = error.method == "exact"
            yield chance("error", case.kind, error.chance, wrong.mean(), n_trials, exact)


def calibrate(seed, n_trials, number):
    test, data = design(seed, number)
    study = read_study(data)
    [scenario] = study.scenarios
    figures = list(figures_of(scenario, measure(scenario, n_trials, number)))
    found = list(errors_of(study, partial(null_outcomes, n_trials=n_trials, seed=number)))
    figures += [each for each in found if isinstance(each, Figure)]
    return Result(number, test, figures, [each for each in found if isinstance(each, ErrorCheck)])


def report(results):
    """Print the summary, and return whether the product passed."""
    figures = pd.DataFrame(
        {"design": result.number, **figure._asdict(), "outside": figure.is_outside}
        for result in results
        for figure in result.figures
    )
    figures["off"] = abs(figures["calculated"] - figures["simulated"])
    relative = figures["kind"].isin(["date", "count"])
    figures.loc[relative, "off"] /= figures.loc[relative, "simulated"].clip(lower=12)
    summary = figures.groupby("kind").agg(
        figures=("off", "size"),
        given=("off", "count"),
        largest=("off", "max"),
        outside=("outside", "sum"),
    )
    print(f"\nCalculated figures; the largest difference is a share:\n{summary.round(4)}")
    if figures["outside"].any():
        print(figures.query("outside").to_string())

    errors = pd.DataFrame(
        {"design": result.number, "test": result.test, **error._asdict()}
        for result in results
        for error in result.errors
    ).eval("ratio = simulated / stated")
    errors["row"] = errors["test"].where(errors["kind"] == "efficacy", errors["kind"])
    summary = errors.groupby("row").agg(
        designs=("ratio", "size"),
        median=("ratio", "median"),
        largest=("ratio", "max"),
        over=("keeps", lambda keeps: (~keeps).sum()),
        cautioned=("cautioned", "sum"),
    )
    print(f"\nError as a multiple of the stated one:\n{summary.round(2)}")
    missed, kept = errors.query("~keeps and ~cautioned"), errors.query("keeps")
    print(f"Over, with no caution: {missed.design.tolist()} of {len(errors) - len(kept)}")
    print(f"Kept, with a caution: {kept['cautioned'].sum()} of {len(kept)}")
    return not (figures["outside"].any() or len(missed) or kept["cautioned"].mean() > 0.1)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--designs", type=int, default=300)
    parser.add_argument("--seed", type=int, default=1, help="of the designs")
    parser.add_argument("--first", type=int, default=0, help="the first design's number")
    parser.add_argument("--trials", type=int, default=10_000)
    options, results = parser.parse_args(), []
    numbers = range(options.first, options.first + options.designs)
    with ProcessPoolExecutor() as pool:
        for result in pool.map(partial(calibrate, options.seed, options.trials), numbers):
            results.append(result)
            outside = sum(figure.is_outside for figure in result.figures)
            print(f"{result.number}\t{result.test}\t{outside} figures outside", flush=True)
    return not report(results)


if __name__ == "__main__":
    sys.exit(main())
