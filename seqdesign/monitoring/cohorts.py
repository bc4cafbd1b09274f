"""A plan's test and cohorts, in the terms of ``inference`` and in words."""

from typing import NamedTuple

from seqdesign.inference.estimands import Method
from seqdesign.spec.monitoring import Cohort, Monitoring
from seqdesign.trials import Selection
from seqdesign.wording import listed, percent, weeks


class EventSet(NamedTuple):
    """The events of one comparison with the control that a look counts or analyses."""

    cohort: Cohort
    horizon: float  # the follow-up time through which they count
    control_only: bool = False


def method_of(plan: Monitoring) -> Method:
    return Method(plan.main_estimand, plan.main_test, plan.min_at_risk or 0, plan.stratified)


def final_estimand_of(plan: Monitoring) -> str:
    """Name the estimand of the ranking and the per-protocol analysis, which compare risks."""
    return plan.main_estimand if method_of(plan).kind.is_cumulative else "cuminc"


def selection_of(cohort: Cohort) -> Selection:
    return Selection(cohort.missed_dose, cohort.stratum, cohort.kind)


def cohort_in_words(monitoring: Monitoring, name: str) -> str:
    """Describe a cohort's events, as in "severe cases after 2 weeks of follow-up"."""
    found = monitoring.cohort(name)
    events = f"{listed(found.kind, 'or')} cases" if found.kind else "events"
    events = f"{events} after {weeks(found.lag)} of follow-up" if found.lag else f"all {events}"
    if found.stratum:
        events += f" in stratum {listed(found.stratum, 'or')}"
    if found.missed_dose is None:
        return events
    return f"{events} in the per-protocol cohort with {percent(found.missed_dose)} missed doses"


def shared_events(first: EventSet, second: EventSet) -> EventSet | None:
    """Give the events that are in both sets, or None if no event can be."""
    cohorts = (first.cohort, second.cohort)
    missed = [cohort.missed_dose for cohort in cohorts if cohort.missed_dose is not None]
    both: dict[str, object] = {
        "lag": max(cohort.lag for cohort in cohorts),
        "missed_dose": max(missed, default=None),
    }
    for key in ("stratum", "kind"):
        own, other = (getattr(cohort, key) for cohort in cohorts)
        both[key] = tuple(name for name in own if name in other) if own and other else own or other
        if own and not both[key]:
            return None
    horizon, control_only = min(first.horizon, second.horizon), first.control_only
    return EventSet(
        first.cohort.model_copy(update=both), horizon, control_only or second.control_only
    )
