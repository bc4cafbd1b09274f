"""Small studies and hand-made trials for tests."""

import copy
import math
from pathlib import Path

import numpy as np
import yaml

import seqdesign
from seqdesign.store.study_files import read_study
from seqdesign.table import Table
from seqdesign.trials import Layout, from_records

ROOT = Path(__file__).parents[1]

SMALL = {
    "name": "small",
    "seed": 3,
    "n_trials": 12,
    "trial": {
        "control_size": 150,
        "arm_size": 150,
        "ve": [0.5],
        "incidence": 0.4,
        "dropout": 0.05,
        "enrollment": {"duration": 26},
        "follow_up": 104,
        "visits": [{"from": 0, "to": 104, "every": 13}],
        "per_protocol": {"cutoff": 13, "missed_dose": [0.1]},
    },
    "monitoring": {
        "stage1": 52,
        "harm": {"first_event": 10},
        "non_efficacy": {"looks": {"start": 30, "every_events": 20}, "upper_ve": 0.4},
        "high_efficacy": {"ve": 0.6},
        "efficacy": {"ve": 0},
    },
    "analyses": {"power": {"null_ve": [0]}, "per_protocol": {"null_ve": 0}},
}


def changed(study, changes):
    """A copy of a study with dotted keys set; None removes a key."""
    study = copy.deepcopy(study)
    for key, value in changes.items():
        *parents, last = key.split(".")
        section = study
        for part in parents:
            section = section.setdefault(part, {})
        section.pop(last, None) if value is None else section.update({last: copy.deepcopy(value)})
    return study


def scenario(changes=None, study=SMALL):
    return read_study(changed(study, changes or {})).scenarios[0]


def example(name):
    return read_study(ROOT / "config" / f"{name}.yaml")


def write(path, study):
    path.write_text(yaml.safe_dump(study, sort_keys=False, allow_unicode=True), "utf-8")
    return path


def monitored(design, n_trials, seed=1):
    trials = seqdesign.simulate(design.trial, n_trials, seed)
    return trials, seqdesign.monitor(trials, design.monitoring)


def one_trial(rows, sizes, follow_up):
    """Rows are (arm, entry, follow-up, event)."""
    arm, entry, time, event = map(np.array, zip(*rows, strict=True))
    records = Table.of(trial=0, arm=arm, entry=entry * 1.0, exit=entry + time, event=event)
    return from_records(Layout(sizes, follow_up), 1, records, [])


def within_errors(share, expected, n, errors=4):
    """Whether a simulated share is within so many binomial standard errors of the truth."""
    return abs(share - expected) <= errors * math.sqrt(expected * (1 - expected) / n)
