"""Adaptive trials: milestones lock the data, and their actions change the trial.

``docs/adaptive.md`` is the guide, and ``docs/confirmatory.md`` has the tests that survive
adaptation.
"""

from seqdesign.adaptive.arms import Arm
from seqdesign.adaptive.baseline import Factor
from seqdesign.adaptive.boundaries import spending_boundaries
from seqdesign.adaptive.closed import closed_test
from seqdesign.adaptive.combination import combination_test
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
from seqdesign.adaptive.graph import graph_test
from seqdesign.adaptive.listener import TrialError, replay, run
from seqdesign.adaptive.models import linear, logistic
from seqdesign.adaptive.stages import stagewise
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
    "closed_test",
    "combination_test",
    "cox",
    "cuminc_ve",
    "enrolled",
    "events",
    "graph_test",
    "linear",
    "logistic",
    "logrank",
    "means",
    "proportions",
    "readouts",
    "replay",
    "run",
    "spending_boundaries",
    "stagewise",
]
