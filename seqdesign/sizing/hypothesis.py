"""The hypothesis whose test is powered: the efficacy rule's, or else that of ``analyses.power``."""

from seqdesign.planning.errors import at_null
from seqdesign.planning.outlook import Outlook
from seqdesign.spec.faults import StudyError, clash
from seqdesign.spec.rules import EfficacyRule
from seqdesign.spec.scenario import Scenario
from seqdesign.wording import claim_of, percent, rate_of

_TESTS = {
    ("cuminc", "wald"): "Wald's test of cumulative incidence",
    ("cox", "wald"): "Wald's test of the hazard ratio",
    ("cox", "score"): "the score test of the hazard ratio",
    ("rate", "wald"): "Wald's test of the rate ratio",
    ("rate", "exact"): "the exact test of the rate ratio",
}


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


def under_the_null(scenario: Scenario, arm: int) -> Scenario | None:
    """The design in which the hypothesis is just true, if that can be simulated."""
    try:
        null = at_null(tested(scenario), arm)
    except StudyError:  # its weekly risk would be above 1
        return None
    return scenario.model_copy(update={"trial": null.scenario.trial}) if null.null_is_true else None


def in_words(scenario: Scenario, arm: int) -> str:
    outlook = Outlook(tested(scenario), arm)
    plan, setting, rule = outlook.plan, outlook.setting, outlook.setting.efficacy
    source = "monitoring.efficacy" if scenario.monitoring.efficacy else "analyses.power"
    claim = claim_of(rule)
    test = "case splits" if plan.on_counts(rule) else _TESTS[plan.main_estimand, plan.main_test]
    level = f"one-sided {percent(setting.alpha)}"
    if rule.boundary in ("posterior", "case_split", "levels"):  # which set their own error
        level = f"its {rule.boundary}"
    if setting.ways > 1:
        level += f" (divided among {setting.ways} arms)"
    who = "the pooled arms" if len(outlook.arms) > 1 else f"arm {arm}"
    who = f" for {who}" if len(scenario.trial.ve) > 1 else ""
    also = ", with its further criteria" if rule.also or rule.min_ve is not None else ""
    return (
        f"Power is the chance of showing{who} that {claim} ({source}: {test}, at {level}{also}), "
        f"when the truth is {truth(outlook, arm)}."
    )


def truth(outlook: Outlook, arm: int) -> str:
    """The true estimand, with the value that was given if they differ."""
    rule, given = outlook.setting.efficacy, outlook.scenario.trial.ve[arm - 1]
    if not abs(outlook.estimand - given) > 0.005:
        return rate_of(rule, given)
    return (
        f"{rate_of(rule, outlook.estimand, 1)} in this analysis ({rate_of(rule, given)} was given)"
    )
