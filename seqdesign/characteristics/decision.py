"""How far a trial has got when its last arm is decided."""

import numpy as np

from seqdesign.inference.estimates import exposure
from seqdesign.monitoring.censoring import close
from seqdesign.table import Table
from seqdesign.trials import Trials


def with_exposure(trials: Trials, closing: Table) -> Table:
    """With the whole trial's ``enrolled`` and ``person_weeks`` at the last decision."""
    decided, enrolled, followed = (
        closing[name].reshape(len(trials), -1)
        for name in ("decided", "enroll_until", "follow_until")
    )
    if (np.minimum(enrolled, followed) < decided[:, :1]).any():
        trials = close(trials, closing, None)
    _, weeks, people = exposure(trials, trials.layout.active_arms, decided[:, 0])
    n_arms = decided.shape[1]
    return Table(closing, enrolled=np.repeat(people, n_arms), person_weeks=np.repeat(weeks, n_arms))
