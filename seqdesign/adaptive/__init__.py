"""Adaptive trials: milestones lock the data, and their actions change the trial.

``docs/adaptive.md`` is the guide.
"""

from seqdesign.adaptive.arms import Arm
from seqdesign.adaptive.baseline import Factor
from seqdesign.adaptive.comparisons import Comparison, cox, cuminc_ve, logrank, means, proportions
from seqdesign.adaptive.conditions import calendar, enrolled, events, readouts
from seqdesign.adaptive.design import Design, Milestone
from seqdesign.adaptive.endpoints import (
    Binary,
    Exponential,
    Generator,
    Normal,
    PiecewiseExponential,
    Stretched,
    Vaccine,
    Weibull,
)
from seqdesign.adaptive.enrollment import Enrollment
from seqdesign.adaptive.listener import TrialError, replay, run
from seqdesign.adaptive.trial import Trial

__all__ = [
    "Arm",
    "Binary",
    "Comparison",
    "Design",
    "Enrollment",
    "Exponential",
    "Factor",
    "Generator",
    "Milestone",
    "Normal",
    "PiecewiseExponential",
    "Stretched",
    "Trial",
    "TrialError",
    "Vaccine",
    "Weibull",
    "calendar",
    "cox",
    "cuminc_ve",
    "enrolled",
    "events",
    "logrank",
    "means",
    "proportions",
    "readouts",
    "replay",
    "run",
]
