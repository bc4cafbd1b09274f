"""Run random designs at their null, and hold the audit to account: `make calibrate`.

A design must keep its nominal error or get a caution, and few of those that keep it may get one.
"""

import argparse
import math
import sys
from typing import NamedTuple

import numpy as np
import pandas as pd

import seqdesign
from seqdesign.monitoring.outcomes import ANY_EFFICACY
from seqdesign.planning.errors import at_null
from seqdesign.planning.sampling import sample
from seqdesign.spec.faults import plain
from seqdesign.store.study_files import read_study
from seqdesign.table import Table

# Designs take these in turn. Every test that the product gains belongs here.
TESTS = {
    "cox, wald": {"estimand": "cox"},
    "cox, score": {"estimand": "cox", "test": "score"},
    "rate, exact": {"estimand": "rate"},
    "rate, wald": {"estimand": "rate", "test": "wald"},
    "cuminc": {"estimand": "cuminc"},
    "cuminc, min_at_risk": {"estimand": "cuminc", "min_at_risk": 100},
    "posterior or SPRT": {"estimand": "rate"},
    "stratified": {"stratified": True},
}
SPENDING = [
    {"kind": "obrien_fleming"},
    {"kind": "pocock"},
    {"kind": "hwang_shih_decani", "gamma": -4},
    {"kind": "power", "rho": 2},
    {"kind": "haybittle_peto"},
]


class Result(NamedTuple):
    test: str
    looks: bool
    nominal: float
    error: float
    keeps: bool
    cautioned: bool


def design(number):
    """The test's name, and a study that yields enough events for its looks."""
    rng, name = np.random.default_rng([7, number]), list(TESTS)[number % len(TESTS)]

    def pick(*options):
        return options[rng.integers(len(options))]

    unit, (control, active) = (
        int(rng.integers(12, 30)) * 100,
        pick((2, 1), (1, 1), (1, 1), (1, 2), (1, 3)),
    )
    null, follow_up = pick(0, 0, 0.3, 0.3, 0.5, -0.25), pick(52, 78, 104)
    lag, target = pick(0, 0, 2, 6, 13), int(rng.integers(40, 220))
    sizes = [unit // (control + active) * part for part in (control, active)]
    years = (sizes[0] + sizes[1] * (1 - null)) * (follow_up - lag) / 52
    trial = {
        "control_size": sizes[0],
        "arm_size": sizes[1],
        "ve": null,
        "incidence": round(target / years * rng.uniform(1.1, 1.8), 4),
        "dropout": pick(0, 0.05, 0.15),
        "enrollment": {"duration": pick(13, 26, 52, 78)},
        "follow_up": follow_up,
        "visits": pick(None, None, *({"from": 0, "to": follow_up, "every": k} for k in (2, 13))),
    }
    plan = {**TESTS[name], "cohorts": {"dosed": {"lag": lag}}}
    if name == "stratified":
        trial["strata"] = {
            "low": {"share": 0.7},
            "high": {"share": 0.3, "incidence": 2 * trial["incidence"]},
        }
        plan |= pick({"estimand": "cox"}, {"test": "score"}, {"estimand": "rate"})

    n_looks = pick(2, 2, 3, 4)
    shares = np.linspace(rng.uniform(0.3, 0.6), 1, n_looks)
    counts, end = (
        np.round(shares * target).astype(int).tolist(),
        trial["enrollment"]["duration"] + follow_up,
    )
    dates = np.round(shares * 0.9 * end).tolist()
    in_control = sizes[0] / (sizes[0] + sizes[1] * (1 - null))
    rule = {"ve": null, "cohorts": "dosed", "alpha": pick(0.025, 0.025, 0.025, 0.05)}
    schedule = pick("events", "events", "events", "times", "either", "control", "none")
    looks = {
        "events": {"events": counts},
        "times": {"times": dates},
        "either": {"events": counts, "times": dates[-1:], "whichever": "first"},
        "control": {"control_events": np.round(np.multiply(counts, in_control)).tolist()},
    }.get(schedule)
    if name == "posterior or SPRT":
        looks = pick({"events": counts}, {"start": counts[0], "every_events": 1, "last": target})
        rule |= {"sprt": {"ve": 1 - (1 - null) / 2}}
        if "events" in looks:
            thresholds = [pick(0.99, 0.995, 0.999)] * (n_looks - 1) + [1 - 0.7 * rule["alpha"]]
            rule |= {"sprt": None, "posterior": {"above": thresholds, "prior": [0.7, 1]}}
    elif looks and rng.random() < 0.15:
        rule["levels"] = [pick(0.001, 0.005, 0.01)] * (n_looks - 1) + [0.9 * rule["alpha"]]
    elif looks:
        rule["spending"] = pick(*SPENDING) | {
            "planned_events": target if schedule == "times" else None
        }
    if looks:
        rule["looks"] = looks | {"counted_in": "dosed"}
    if looks and list(looks) == ["events"] and rng.random() < 0.3:
        beta = {"kind": "power", "rho": 2, "beta": 0.1}
        beta |= {"ve": 1 - (1 - null) / 2} if name == "rate, exact" or "posterior" in rule else {}
        plan["non_efficacy"] = {
            "looks": {"events": counts[:1], "counted_in": "dosed"},
            "cohorts": "dosed",
        } | pick(
            {"spending": beta},
            {"conditional_power": {"below": 0.1, "ve": "observed"}},
            {"predictive_power": {"below": 0.05}},
        )
    return name, {"trial": trial, "monitoring": plan | {"efficacy": rule}}


def calibrate(number, n_trials):
    name, data = design(number)
    study = read_study(plain(at_null(read_study(data).scenarios[0]).scenario))
    [scenario] = study.scenarios

    def outcomes(trials):
        return Table(outcome=seqdesign.monitor(trials, scenario.monitoring).arms["outcome"])

    ends = sample(scenario.trial, number, range(n_trials), outcomes)
    error, nominal = (
        np.isin(ends["outcome"], ANY_EFFICACY).mean(),
        scenario.monitoring.efficacy.alpha,
    )
    most = 1.2 * nominal
    keeps = error <= most + 2 * math.sqrt(most * (1 - most) / n_trials)
    looks = scenario.monitoring.group_sequential
    return Result(name, looks, nominal, error, keeps, study.audit.overspends())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--designs", type=int, default=200)
    parser.add_argument("--first", type=int, default=0, help="the first design's number")
    parser.add_argument("--trials", type=int, default=10_000)
    options, results = parser.parse_args(), []
    for number in range(options.first, options.first + options.designs):
        results.append(calibrate(number, options.trials))
        print(number, *results[-1], sep="\t", flush=True)
    table = pd.DataFrame(results).eval("ratio = error / nominal")
    summary = table.groupby("test", sort=False).agg(
        designs=("ratio", "size"),
        median=("ratio", "median"),
        largest=("ratio", "max"),
        over=("keeps", lambda keeps: (~keeps).sum()),
        cautioned=("cautioned", "sum"),
    )
    print(f"\nError as a multiple of the nominal one:\n{summary.round(2)}")
    missed, kept = table.query("~keeps and ~cautioned"), table.query("keeps")
    print(
        f"Over, with no caution: {len(missed)} of {len(table) - len(kept)} {missed.index.tolist()}"
    )
    print(f"Kept, with a caution: {kept['cautioned'].sum()} of {len(kept)}")
    return bool(len(missed) or kept["cautioned"].mean() > 0.1)


if __name__ == "__main__":
    sys.exit(main())
