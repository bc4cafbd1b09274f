"""What the engine made of random designs in release 0.2.0, which every later one must repeat.

`data/released_engine.json` was written by running this file with that release's package.
"""

import hashlib
import json
from pathlib import Path

import numpy as np
from random_designs import design

import seqdesign
from seqdesign.store.study_files import read_study

FILE = Path(__file__).parent / "data" / "released_engine.json"
_WHOLE = ("outcome", "look", "rule", "cohort", "control_events", "arm_events", "met")
_REAL = ("time", "ve", "lower", "upper", "level")


def summary(study, seed):
    """A digest of every decision and count, and the sum of each column of real numbers."""
    [scenario] = read_study(study).scenarios
    trials = seqdesign.simulate(scenario.trial, 12, seed)
    outcomes = seqdesign.monitor(trials, scenario.monitoring)
    tables = outcomes.arms, outcomes.estimates
    whole = [table[name].tolist() for table in tables for name in _WHOLE if name in table]
    real = [table[name] for table in tables for name in _REAL if name in table]
    real.append(seqdesign.censor(trials, outcomes).follow_up)
    sums = [float(f"{np.nansum(np.clip(column, -9, 1e4)):.10g}") for column in real]
    return hashlib.sha256(json.dumps(whole).encode()).hexdigest()[:16], sums


if __name__ == "__main__":
    studies = [design(1, number, as_released=True)[1] for number in range(120)]
    rows = [json.dumps([study, *summary(study, seed)]) for seed, study in enumerate(studies)]
    FILE.write_text("[\n" + ",\n".join(rows) + "\n]\n")
