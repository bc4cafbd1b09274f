"""The monitoring plan of a scenario, in words."""

from collections.abc import Callable
from typing import Any

from seqdesign.monitoring.boundaries.levels import HAYBITTLE_PETO_Z
from seqdesign.planning.errors import false_harm, safe_outlook
from seqdesign.spec.boundaries import BetaSpending, Spending
from seqdesign.spec.looks import Looks, StartRule
from seqdesign.spec.monitoring import Monitoring
from seqdesign.spec.rates import each
from seqdesign.spec.respelled import one_sided
from seqdesign.spec.rules import Criterion, EfficacyRule, NonEfficacy, Rule
from seqdesign.spec.scenario import Scenario
from seqdesign.spec.study import Study
from seqdesign.wording import (
    claim_of,
    listed,
    lower,
    number,
    percent,
    plural,
    rate_of,
    upper,
    weeks,
)

_FUNCTIONS = {
    "obrien_fleming": "O’Brien-Fleming",
    "pocock": "Pocock",
    "hwang_shih_decani": "Hwang-Shih-DeCani",
    "power": "power",
}
_RATIOS = {
    "cuminc": "the ratio of cumulative incidences",
    "cox": "the hazard ratio of a Cox model",
    "rate": "the ratio of events per person-year",
    "combined": "the ratio of cumulative incidences (for non-efficacy, also the hazard ratio)",
}
_INTERVALS = {"wald": "Wald’s", "score": "those of the score (log-rank) test", "exact": "exact"}


def two_stages(s: Scenario) -> bool:
    return bool(s.monitoring.stage1 and s.monitoring.stage1 < s.trial.follow_up)


def cohort(monitoring: Monitoring, name: str) -> str:
    found = monitoring.cohort(name)
    events = f"{listed(found.kind, 'or')} cases" if found.kind else "events"
    events = f"{events} after {weeks(found.lag)} of follow-up" if found.lag else f"all {events}"
    if found.stratum:
        events += f" in stratum {listed(found.stratum, 'or')}"
    if found.missed_dose is None:
        return events
    return f"{events} in the per-protocol cohort with {percent(found.missed_dose)} missed doses"


def analysis(study: Study, s: Scenario) -> str:
    plan, ratio = s.monitoring, _RATIOS[s.monitoring.estimand]
    text = f"Vaccine efficacy (VE) is 1 minus {ratio}"
    if not study.is_of_vaccines:
        text = f"The effect is {ratio}, active over control, and VE is 1 minus that"
    text += ". The analysis is stratified" * plan.stratified
    if plan.min_at_risk:
        text += (
            f". Cumulative incidence runs as long as both groups have {plan.min_at_risk} at risk"
        )
    events = "Stage 1 events" if plan.stage1 else "events"
    compared = (
        f"{'Each' if study.has_several_arms else 'The'} {study.noun} arm is compared with the "
        f"control on the {events} of those two arms"
    )
    if plan.pooled:
        compared = f"The {study.noun} arms are pooled against the control, and share one outcome"
    return f"{text}. Intervals are {_INTERVALS[plan.main_test]}. {compared}."


def _looks(monitoring: Monitoring, looks: Looks) -> str:
    counted = (
        "" if looks.counted_in == "all" else f" (counting {cohort(monitoring, looks.counted_in)})"
    )
    dates = looks.times and f"{listed(map(weeks, looks.times))} from the opening of enrollment"
    if counts := looks.events or looks.control_events:
        text = (
            f"At {listed(map(number, counts))} {'control-arm ' * (not looks.events)}events{counted}"
        )
        which = (
            ""
            if len(looks.times) == len(counts)
            else f"for the last {plural(len(looks.times), 'look')} "
        )
        which = which.replace("last 1 look", "last look")
        return f"{text}, or {which}at {dates}, whichever is {looks.whichever}" if dates else text
    if dates:
        return f"At {dates}"
    if isinstance(start := looks.start, StartRule):
        needs = [f"there are {plural(start.min_events, 'event')}"]
        needs += [f"{late.at_least} are after {weeks(late.after)}" for late in start.late_events]
        if share := start.late_share:
            needs.append(f"{percent(share.at_least)} are after {weeks(share.after)}")
        first = f"Once {listed(needs)}"
        first += f", or at event {start.max_events} if sooner" if start.max_events else ""
    elif start == "fkg" and monitoring.non_efficacy:
        bound = percent(monitoring.non_efficacy.ruled_out)
        first = f"At the first event count at which an estimated VE of 0 rules out {bound}"
    else:
        first = f"At event {start}"
    every = plural(looks.every_events, "event").removeprefix("1 ") if looks.every_events else ""
    every = weeks(looks.every_weeks) if looks.every_weeks else every
    every += f" up to event {number(looks.last)}" if looks.last else ""
    return first + counted + (f", and then every {every}" if every else "")


def _on(monitoring: Monitoring, rule: Rule) -> str:
    on = [f"on {cohort(monitoring, name)}" for name in rule.cohorts]
    return "" if rule.cohorts == ("all",) or monitoring.on_counts(rule) else f", {listed(on)}"


def _each(values: Any, show: Callable[[float], str] = percent) -> str:
    return listed(map(show, each(values, 1))) + " in turn" * (len(each(values, 1)) > 1)


def _function(spending: Spending | BetaSpending) -> str:
    if spending.kind == "given":
        return f"in the given running totals of {listed(map(number, spending.cumulative))}"
    parameter = (
        "" if spending.parameter is None else f" with parameter {number(spending.parameter)}"
    )
    return f"by the {_FUNCTIONS[spending.kind]} function{parameter}"


def harm(study: Study, s: Scenario, overspent: bool = False) -> str:
    if (rule := s.monitoring.harm) is None:
        return ""
    until = (
        "the first non-efficacy look"
        if s.monitoring.non_efficacy
        else f"event {rule.spend_by_event}"
    )
    counted = (
        "" if rule.counted_in == "all" else f" (counting {cohort(s.monitoring, rule.counted_in)})"
    )
    error = f"The tests’ level is set for an overall one-sided error of {percent(rule.alpha)}."
    if overspent:
        error = "It stops a safe arm more often than its nominal error: see the main findings."
    if study.audit.overspends(harm=True) or (rule.level and not overspent):
        level = f"Each test is at one-sided level {number(rule.level)}. " if rule.level else ""
        error = (
            f"{level}A safe arm is stopped in {percent(false_harm(safe_outlook(s)), 1)} of trials."
        )
    return (
        f"At every event from number {rule.first_event}{counted} through {until}, an arm stops if "
        f"an exact binomial test finds too many of the events in it. {error}"
    )


def _below_limits(plan: Monitoring, rule: NonEfficacy) -> str:
    interval = "interval" if rule.levels else f"{percent(rule.confidence)} interval"
    levels = f", at one-sided levels of {_each(rule.levels, number)}," if rule.levels else ""
    reach = "" if rule.lower_ve is None else f" and reaches below {_each(rule.lower_ve)}"
    return f"the {interval} for VE{levels} lies below {_each(rule.upper_ve)}{reach}"


def _beta_spent(plan: Monitoring, rule: NonEfficacy) -> str:
    spending = rule.spending
    assert spending
    bound = "its z falls below a bound"
    if plan.on_counts(rule) and spending.ve is not None:
        bound = (
            "it has too many of them. The exact bound is for "
            f"{rate_of(plan.efficacy, spending.ve)}, and is one"
        )
    return f"{bound} that spends a type II error of {percent(spending.beta)} {_function(spending)}"


def _conditional(plan: Monitoring, rule: NonEfficacy) -> str:
    power = rule.conditional_power
    assert power
    assumed = (
        "the effect seen so far" if isinstance(power.ve, str) else rate_of(plan.efficacy, power.ve)
    )
    return f"its conditional power, assuming {assumed}, is below {_each(power.below)}"


def _predictive(plan: Monitoring, rule: NonEfficacy) -> str:
    power = rule.predictive_power
    assert power
    return f"its predictive probability of success at the last look is below {_each(power.below)}"


_FUTILITY: dict[str, Callable[[Monitoring, NonEfficacy], str]] = {
    "upper_ve": _below_limits,
    "estimate_below": lambda _, rule: f"its estimated VE is below {_each(rule.estimate_below)}",
    "case_split": lambda _, rule: f"it has at least {listed(map(number, rule.case_split))} of them",
    "spending": _beta_spent,
    "conditional_power": _conditional,
    "predictive_power": _predictive,
}


def non_efficacy(study: Study, s: Scenario) -> str:
    plan, rule = s.monitoring, s.monitoring.non_efficacy
    if rule is None:
        return ""
    criterion = _FUTILITY[rule.boundary](plan, rule)
    return f"{_looks(plan, rule.looks)}, an arm stops if {criterion}{_on(plan, rule)}."


def high_efficacy(study: Study, s: Scenario) -> str:
    plan, rule = s.monitoring, s.monitoring.high_efficacy
    if rule is None:
        return ""
    when = [lower(_looks(plan, rule.looks))] if rule.looks else []
    if not when and (plan.non_efficacy or plan.group_sequential):
        when = [f"at each {'non-efficacy' if plan.non_efficacy else 'efficacy'} look"]
    if not plan.group_sequential:
        when.append("halfway through Stage 2" if two_stages(s) else "at the end of follow-up")
    return (
        f"{upper(listed(when))}, high efficacy is declared if the {percent(rule.confidence)} "
        f"interval for VE over all follow-up lies above {percent(rule.ve)}{_on(plan, rule)}."
    )


def _beyond(plan: Monitoring, rule: EfficacyRule) -> str:
    if rule.margin:
        return (
            "interval for the ratio lies below the margin of "
            f"{number(rule.margin)}{_on(plan, rule)}"
        )
    return f"interval for VE lies above {percent(rule.ve)}{_on(plan, rule)}"


def _at_confidence(plan: Monitoring, rule: EfficacyRule, error: str) -> str:
    return f"the {percent(rule.confidence)} {_beyond(plan, rule)}"


def _at_levels(plan: Monitoring, rule: EfficacyRule, error: str) -> str:
    return f"the {_beyond(plan, rule)}, at one-sided levels of {listed(map(number, rule.levels))}"


def _alpha_spent(plan: Monitoring, rule: EfficacyRule, error: str) -> str:
    spending = rule.spending
    assert spending
    test = f"the {_beyond(plan, rule)}. Its level at each look"
    if plan.on_counts(rule):
        test = (
            f"the exact binomial test shows that {claim_of(rule)}. Its case split at each "
            "look, drawn for the planned allocation,"
        )
    if spending.kind == "haybittle_peto":
        return (
            f"{test} is Haybittle and Peto’s: z = {number(spending.z or HAYBITTLE_PETO_Z)}, and at "
            f"the last what is left of {error}"
        )
    against = (
        f", against {spending.planned_events} planned events" if spending.planned_events else ""
    )
    return f"{test} spends {error} {_function(spending)}{against}"


def _posterior(plan: Monitoring, rule: EfficacyRule, error: str) -> str:
    posterior = rule.posterior
    assert posterior
    return (
        f"the posterior probability that {claim_of(rule)} exceeds {_each(posterior.above)}, "
        f"under a beta({', '.join(map(number, posterior.prior))}) prior on the arm’s share of "
        "the events"
    )


def _sprt(plan: Monitoring, rule: EfficacyRule, error: str) -> str:
    sprt = rule.sprt
    assert sprt
    return (
        f"a sequential probability ratio test of {rate_of(rule, sprt.ve)} against "
        f"{rate_of(rule, rule.ve)}, for {percent(sprt.power)} power and {error}, is crossed"
    )


_EFFICACY: dict[str, Callable[[Monitoring, EfficacyRule, str], str]] = {
    "interval": _at_confidence,
    "levels": _at_levels,
    "spending": _alpha_spent,
    "case_split": lambda _, rule, __: (
        f"the arm has at most {listed(map(number, rule.case_split))} of them"
    ),
    "posterior": _posterior,
    "sprt": _sprt,
}


def _also(plan: Monitoring, criterion: Criterion) -> str:
    needs = [f"at least {plural(criterion.min_events, 'event')}"] * bool(criterion.min_events)
    if criterion.min_control_events:
        needs.append(f"at least {plural(criterion.min_control_events, 'control-arm event')}")
    if criterion.min_ve is not None:
        needs.append(f"an estimated VE of at least {percent(criterion.min_ve)}")
    if criterion.ve is not None:
        needs.append(f"a {percent(criterion.confidence)} interval above {percent(criterion.ve)}")
    return f" Among {cohort(plan, criterion.cohort)} there must also be {listed(needs)}."


def efficacy(study: Study, s: Scenario, overspent: bool = False) -> str:
    plan, rule = s.monitoring, s.monitoring.efficacy
    if rule is None:
        return ""
    error = f"a one-sided error of {percent(one_sided(rule.confidence))}"
    overspent = overspent or study.audit.overspends()
    text = f"{_EFFICACY[rule.boundary](plan, rule, 'a nominal error' if overspent else error)}."
    text += " The true error is higher than the nominal one." * overspent
    if rule.min_ve is not None:
        text += f" The estimated VE must also be at least {percent(rule.min_ve)}."
    text += "".join(_also(plan, criterion) for criterion in rule.also)
    if plan.bonferroni and not plan.pooled:
        text += f" The error is divided equally among the {study.noun} arms."
    if rule.looks is None:
        end, then = (
            ("Stage 1", "goes on to Stage 2") if two_stages(s) else ("follow-up", "succeeds")
        )
        return f"At the end of {end}, an arm {then} if {text} Otherwise it ends in non-efficacy."
    return (
        f"{_looks(plan, rule.looks)}, {'non-inferiority' if rule.margin else 'efficacy'} is "
        "declared "
        f"if {text} An arm that crosses no boundary is inconclusive."
    )
