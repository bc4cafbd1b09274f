"""The hypothesis whose test is powered: the efficacy rule's, or else that of ``analyses.power``."""

from seqdesign.monitoring.cohorts import method_of
from seqdesign.planning.course import ExpectedCourse
from seqdesign.planning.errors import FalseEfficacy
from seqdesign.planning.nulls import ArmDesign
from seqdesign.spec.faults import StudyError, clash
from seqdesign.spec.rules import EfficacyRule
from seqdesign.spec.scenario import Scenario
from seqdesign.wording import claim_of, percent, rate_of

_TESTS = {"wald": "Wald's test", "score": "the score test", "exact": "the exact test"}


def tested(scenario: Scenario) -> Scenario:
    """With an efficacy rule that states the hypothesis. It is for planning, not for monitoring."""
    plan, power = scenario.monitoring, scenario.analyses.power
    if plan.efficacy:
        return scenario
    if not power:
        advice = "is missing, so there is no power to find. Add it, or analyses.power."
        raise StudyError([clash("monitoring.efficacy", None, advice)])
    rule = EfficacyRule.parse({"ve": power.null_ve[0], "confidence": power.confidence})
    plan = plan.model_copy(update={"efficacy": rule, "bonferroni": False})
    return scenario.model_copy(update={"monitoring": plan})


def under_the_null(scenario: Scenario, arm: int) -> FalseEfficacy | None:
    """The design in which the hypothesis is just true, if that can be simulated."""
    return FalseEfficacy.of(ArmDesign.of(tested(scenario), arm))


def in_words(scenario: Scenario, arm: int) -> str:
    course = ExpectedCourse(tested(scenario), arm)
    plan, comparison, rule = course.monitoring, course.comparison, course.comparison.efficacy
    source = "monitoring.efficacy" if scenario.monitoring.efficacy else "analyses.power"
    claim = claim_of(rule)
    method, boundary = method_of(plan), course.plan.efficacy
    test = f"{_TESTS[method.test]} of {method.kind.ratio_in_words}"
    if boundary.on_counts:
        test = "case splits"
    level = f"one-sided {percent(comparison.alpha)}"
    if boundary.sets_its_own_error:
        level = f"its {rule.boundary}"
    if comparison.n_comparisons > 1:
        level += f" (divided among {comparison.n_comparisons} arms)"
    who = "the pooled arms" if len(course.arms) > 1 else f"arm {arm}"
    who = f" for {who}" if len(scenario.trial.ve) > 1 else ""
    also = ", with its further criteria" if rule.also or rule.min_ve is not None else ""
    return (
        f"Power is the chance of showing{who} that {claim} ({source}: {test}, at {level}{also}), "
        f"when the truth is {truth(course, arm)}."
    )


def truth(course: ExpectedCourse, arm: int) -> str:
    """The true estimand, with the value that was given if they differ."""
    rule, given = course.comparison.efficacy, course.scenario.trial.ve[arm - 1]
    if len({course.trial.ve[k - 1] for k in course.arms}) > 1:
        return f"{rate_of(rule, course.estimand, 1)} for the pooled arms"
    if not abs(course.estimand - given) > 0.005:
        return rate_of(rule, given)
    return (
        f"{rate_of(rule, course.estimand, 1)} in this analysis ({rate_of(rule, given)} was given)"
    )
