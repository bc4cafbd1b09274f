"""A scenario's monitoring plan, in words. Its schedules and boundaries describe themselves."""

from seqdesign.inference.estimands import ESTIMANDS
from seqdesign.monitoring.cohorts import cohort_in_words, method_of
from seqdesign.monitoring.plan import MonitoringPlan, Step, plan_of
from seqdesign.spec.scenario import Scenario
from seqdesign.spec.study import Study
from seqdesign.wording import listed, number, percent, rule_title, upper

_INTERVALS = {"wald": "Wald’s", "score": "those of the score (log-rank) test", "exact": "exact"}
_OVERSPENT = "Its true error is higher than the nominal one: see the cautions and findings."


def two_stages(scenario: Scenario) -> bool:
    stage1 = scenario.monitoring.stage1
    return bool(stage1 and stage1 < scenario.trial.follow_up)


def first_plan(scenario: Scenario) -> MonitoringPlan:
    """Compile the first arm's plan. Those of the others differ in nothing that is put in words."""
    monitoring, sizes = scenario.monitoring, scenario.trial.sizes
    return plan_of(monitoring, sizes, monitoring.comparisons(len(sizes) - 1)[0])


def _when(scenario: Scenario, step: Step) -> str:
    return step.schedule.in_words(scenario.monitoring, two_stages(scenario))


def analysis(study: Study, scenario: Scenario) -> str:
    monitoring, method = scenario.monitoring, method_of(scenario.monitoring)
    ratio, steps = method.kind.ratio_in_words, first_plan(scenario).steps
    for other in {each.method.estimand for step in steps for each in step.analyses} - {
        method.estimand
    }:
        ratio += f" (for non-efficacy, also {ESTIMANDS[other].ratio_in_words})"
    sentences = [f"Vaccine efficacy (VE) is 1 minus {ratio}."]
    if not study.is_of_vaccines:
        sentences = [f"The effect is {ratio}, active over control, and VE is 1 minus that."]
    if monitoring.stratified:
        sentences.append("The analysis is stratified.")
    if monitoring.min_at_risk:
        at_risk = number(monitoring.min_at_risk)
        sentences.append(
            f"Cumulative incidence runs as long as both groups have {at_risk} at risk."
        )
    sentences.append(f"Intervals are {_INTERVALS[method.test]}.")
    if monitoring.pooled:
        sentences.append(
            f"The {study.noun} arms are pooled against the control, and share one outcome."
        )
    else:
        events = "Stage 1 events" if monitoring.stage1 else "events"
        sentences.append(
            f"{'Each' if study.has_several_arms else 'The'} {study.noun} arm is compared with the "
            f"control on the {events} of those two arms."
        )
    return " ".join(sentences)


def harm(study: Study, scenario: Scenario, overspent: bool = False) -> str:
    if (step := first_plan(scenario).harm) is None:
        return ""
    rule, when = step.boundary.rule, step.schedule.in_words(scenario.monitoring)
    sentences = [f"{upper(when)}, an arm stops if {step.boundary.sentence()}."]
    if rule.level:
        sentences.append(f"Each test is at one-sided level {number(rule.level)}.")
    else:
        whose = (
            ", for each arm" if study.has_several_arms and not scenario.monitoring.pooled else ""
        )
        sentences.append(
            f"The tests’ level is set for a nominal one-sided error of {percent(rule.alpha)} in "
            f"all{whose}."
        )
    if overspent:
        sentences.append(_OVERSPENT)
    return " ".join(sentences)


def non_efficacy(study: Study, scenario: Scenario) -> str:
    if scenario.monitoring.non_efficacy is None:
        return ""
    step = first_plan(scenario).step_of("non_efficacy")
    return f"{upper(_when(scenario, step))}, an arm stops if {step.boundary.sentence()}."


def high_efficacy(study: Study, scenario: Scenario) -> str:
    plan = first_plan(scenario)
    if not (steps := plan.steps_of("high_efficacy")):
        return ""
    lenders = {step.schedule: step.rule for step in plan.steps if step not in steps}
    when = [
        f"at each {lenders[step.schedule].replace('_', '-')} look"
        if step.schedule in lenders
        else _when(scenario, step)
        for step in steps
    ]
    text = f"{upper(listed(when))}, high efficacy is declared if {steps[0].boundary.sentence()}."
    if len(steps) > 1 or len(steps[0].schedule.fixed) > 1 or steps[0].schedule in lenders:
        text += " That interval is not adjusted for the number of looks."
    return text


def efficacy(study: Study, scenario: Scenario, overspent: bool = False) -> str:
    if (rule := scenario.monitoring.efficacy) is None:
        return ""
    plan = first_plan(scenario)
    step, n_comparisons = plan.step_of("efficacy"), plan.comparison.n_comparisons
    if step.stops_if_crossed:
        verdict = f"{'non-inferiority' if rule.margin else 'efficacy'} is declared"
        otherwise = "An arm that crosses no boundary is inconclusive."
    else:
        verdict = f"an arm {'goes on to Stage 2' if two_stages(scenario) else 'succeeds'}"
        otherwise = f"Otherwise it ends in {rule_title(rule, 'Non-efficacy').lower()}."
    sentences = [f"{upper(_when(scenario, step))}, {verdict} if {step.boundary.sentence()}."]
    if rule.min_ve is not None:
        sentences.append(f"The estimated VE must also be at least {percent(rule.min_ve)}.")
    for further in step.analyses:
        if further.boundary is not step.boundary:
            events = cohort_in_words(scenario.monitoring, further.cohort)
            sentences.append(f"Among {events} there must also be {further.boundary.sentence()}.")
    sentences.append(otherwise)
    if n_comparisons > 1:
        sentences.append(
            f"The {'main test' if rule.also else 'rule'}’s figures here are each arm’s, after its "
            f"error is divided among the {n_comparisons} active arms (Bonferroni)."
        )
        if any(criterion.ve is not None for criterion in rule.also):
            sentences.append("The error of a further criterion is not divided.")
    if overspent:
        sentences.append(_OVERSPENT.replace("Its", "The rule’s"))
    return " ".join(sentences)
