"""The probabilities that a scenario will report, known before any trial is simulated."""

from seqdesign.characteristics.measures import STOPPED_EARLY, by_look, power_detail
from seqdesign.spec.scenario import Scenario

_OUTCOMES = (
    "harm",
    "non_efficacy",
    "non_efficacy_interim",
    "non_efficacy_final",
    "efficacy",
    "high_efficacy",
    "any_efficacy",
    "inconclusive",
)

# A measure, an arm and a detail; None where that is not known beforehand.
Label = tuple[str, str | None, str | None]


def probabilities(scenario: Scenario) -> list[Label]:
    # Most studies name no published values, and are read without NumPy.
    from seqdesign.monitoring.cohorts import method_of
    from seqdesign.planning.course import ExpectedCourse

    plan, analyses, cohorts = scenario.monitoring, scenario.analyses, scenario.trial.per_protocol
    own: list[tuple[str, str | None]] = [(name, "") for name in _OUTCOMES]
    for name, rule in (("efficacy", plan.efficacy), ("non_efficacy", plan.non_efficacy)):
        looks = rule.looks.listed if rule and rule.looks else ()
        own += [(f"{name}_look_{k}", "") for k in range(1, len(looks) + 1)]
        own += [(by_look(name, k), "") for k in range(1, len(looks) + 1)]
    if analyses.power:
        own += [
            ("power", power_detail(ve, cohort))
            for cohort in (None, *analyses.power.cohorts)
            for ve in analyses.power.null_ve
        ]
    if analyses.per_protocol and cohorts:
        own += [("per_protocol_power", f"{q:g}") for q in cohorts.missed_dose]
    if analyses.event_timing or plan.group_sequential:
        own += [("events_not_reached", None), ("events_reached_by", None)]
    own += [("cut_short", "")] * plan.group_sequential
    own.append(("coverage", ""))
    if plan.efficacy and plan.efficacy.looks and len(plan.efficacy.looks.listed) > 1:
        own.append(("coverage", STOPPED_EARLY))
    if method_of(plan).kind.is_cumulative:
        own.append(("thin_risk_set", ""))
        if plan.high_efficacy:
            own.append(("thin_risk_set", "high_efficacy"))
    arms = range(1, len(scenario.trial.ve) + 1)
    labels: list[Label] = [(name, str(arm), detail) for arm in arms for name, detail in own]
    if len(plan.comparisons(len(arms))) > 1:
        labels += [(name, "", "") for name in ("any_arm_efficacy", "all_arms_efficacy")]
        if any(ExpectedCourse(scenario, arm).null_is_true for arm in arms):
            labels.append(("familywise_error", "", ""))
    if analyses.ranking and len(arms) > 1:
        labels += [(name, None, None) for name in ("correct_selection", "correct_pool_selection")]
        if analyses.ranking.head_to_head:
            labels += [(f"head_to_head_stage{stage}", None, None) for stage in (1, 2)]
    return labels
