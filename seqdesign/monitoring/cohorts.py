"""A plan's test and cohorts, in the terms of ``inference``."""

from seqdesign.inference.estimates import Method
from seqdesign.spec.monitoring import Cohort, Monitoring
from seqdesign.trials import Selection


def method_of(plan: Monitoring) -> Method:
    return Method(plan.main_estimand, plan.main_test, plan.min_at_risk or 0, plan.stratified)


def selection_of(cohort: Cohort) -> Selection:
    return Selection(cohort.missed_dose, cohort.stratum, cohort.kind)
