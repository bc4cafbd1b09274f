"""A simulated trial as a real one's data would be, for the shipped example."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np
import pandas as pd

from seqdesign.interim.setup import the_trial
from seqdesign.simulation.generator import generate
from seqdesign.spec.study import Study
from seqdesign.trials import Trials


def dated(trials: Trials, arms: Sequence[str], opened: datetime) -> pd.DataFrame:
    """A row for each participant of one trial, with times cut down to their days."""
    people = trials.to_pandas()

    def dates(weeks: pd.Series) -> pd.Series:
        return opened + pd.to_timedelta(np.floor(7 * weeks + 1e-6), unit="D")

    frame = pd.DataFrame({"participant": [f"P{k:06}" for k in range(1, len(people) + 1)]})
    frame["arm"], frame["entry"] = np.array(arms)[people["arm"]], dates(people["entry"])
    frame["exit"], frame["event"] = (
        dates(people["entry"] + people["follow_up"]),
        1 * people["event"],
    )
    if trials.layout.missed_dose:
        frame["per_protocol"] = np.where(trials.per_protocol & 1, "Yes", "No")
    return frame.assign(**{name: people[name] for name in trials.layout.labels})


def simulated_file(study: Study) -> dict[str, str]:
    """The name and text of a study's data file: its first simulated trial, to the very end."""
    study, data = the_trial(study)
    assert data.file and isinstance(data.opened, datetime)
    trials = generate(study.scenarios[0].trial, study.scenarios[0].seed, range(1))
    return {
        data.file: dated(trials, data.arms, data.opened).to_csv(index=False, lineterminator="\n")
    }
