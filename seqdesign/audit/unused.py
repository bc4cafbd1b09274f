"""Values that were given and have no effect. A value at its default counts as not given."""

import math
from collections.abc import Iterator
from typing import Any

from seqdesign.audit.note import Note
from seqdesign.monitoring.cohorts import method_of
from seqdesign.monitoring.plan import plan_of
from seqdesign.naming import EFFECT_KEYS
from seqdesign.planning.course import ExpectedCourse
from seqdesign.planning.table import nominal_error
from seqdesign.spec.model import Model
from seqdesign.spec.rates import each
from seqdesign.spec.scenario import Scenario
from seqdesign.spec.study import Study
from seqdesign.spec.trial import Trial
from seqdesign.wording import number, percent, weeks


def _given(section: Model | None, key: str) -> bool:
    return section is not None and getattr(section, key) != type(section).model_fields[key].default


def _idle(key: str, why: str) -> Note:
    return Note(key, f"has no effect, since {why}", "unused")


def of_study(study: Study) -> Iterator[Note]:
    """What is idle in one scenario may be there for another, so all are asked."""
    scenarios: tuple[Scenario, ...] = study.scenarios
    plans = [scenario.monitoring for scenario in scenarios]
    used = {name for plan in plans for _, name in plan.cohorts_used()}
    used |= {name for scenario in scenarios for _, name in scenario.analyses.cohorts_used()}
    for name in dict.fromkeys(n for plan in plans for n in plan.cohorts if n not in used):
        cure = (
            f"Add cohorts: [{name}] to a rule, and counted_in: {name} to its looks, or remove it."
        )
        yield _idle(f"monitoring.cohorts.{name}", f"no rule or analysis names it. {cure}")

    def per_protocol_is_used(s: Scenario) -> bool:
        named = any(cohort.missed_dose is not None for cohort in s.monitoring.cohorts.values())
        return bool(named or s.analyses.per_protocol or s.analyses.event_windows)

    if any(s.trial.per_protocol for s in scenarios) and not any(
        map(per_protocol_is_used, scenarios)
    ):
        cure = (
            "Add analyses.per_protocol, or a cohort with that missed_dose under monitoring.cohorts."
        )
        yield _idle("trial.per_protocol", f"nothing analyses these cohorts. {cure}")
    if all(len(scenario.trial.ve) == 1 for scenario in scenarios):
        for key, given in (
            ("analyses.ranking", any(s.analyses.ranking for s in scenarios)),
            ("monitoring.pooled", any(plan.pooled for plan in plans)),
            ("monitoring.bonferroni", any(plan.bonferroni for plan in plans)),
        ):
            if given:
                yield _idle(
                    key, "no scenario has two active arms. Add arms to trial.ve, or remove it."
                )
    if any(plan.stratified for plan in plans) and not any(s.trial.strata for s in scenarios):
        yield _idle("monitoring.stratified", "there are no strata. Add trial.strata, or remove it.")

    def compares_risks(s: Scenario) -> bool:
        own = method_of(s.monitoring).kind.is_cumulative
        return bool(own or s.analyses.per_protocol or s.analyses.ranking)

    if any(plan.min_at_risk for plan in plans) and not any(map(compares_risks, scenarios)):
        yield _idle("monitoring.min_at_risk", "nothing is estimated by cuminc or risk. Remove it.")
    trials = [scenario.trial for scenario in scenarios]
    for key in (key for key in EFFECT_KEYS if len(study.heading.grid.get(key, ())) > 1):
        if all(map(_has_own_ve, trials)):
            why = "every stratum, or every kind of case, has its own ve. Vary those, or remove one."
            yield _idle(f"grid.{key}", why)
    if all(
        t.incidence is not None
        and t.strata
        and all(s.incidence is not None for s in t.strata.values())
        for t in trials
    ):
        yield _idle("trial.incidence", "every stratum has its own. Remove it.")
    if _given(study.heading, "published_n_trials") and not study.heading.published:
        yield _idle("published_n_trials", "there is no published file. Name one, or remove it.")


def _has_own_ve(trial: Trial) -> bool:
    strata, kinds = (trial.strata or {}).values(), (trial.case_kinds or {}).values()
    by_kind = not trial.kind_shares[0] and all(kind.ve for kind in kinds)
    return by_kind or (bool(strata) and all(stratum.ve for stratum in strata))


def of_scenario(scenario: Scenario) -> Iterator[Note]:
    yield from _trial(scenario)
    yield from _rules(scenario)
    for after, _ in scenario.analyses.event_windows:
        if after >= scenario.trial.follow_up:
            why = f"follow-up ends before the window that starts at {weeks(after)}. Check its unit."
            yield _idle("analyses.event_windows", why)


def _trial(scenario: Scenario) -> Iterator[Note]:
    trial = scenario.trial
    if _given(trial.enrollment, "ramp_rate") and not trial.enrollment.ramp:
        yield _idle(
            "trial.enrollment.ramp_rate", "there is no ramp. Give ramp a length, or remove it."
        )
    if trial.enrollment.ramp and trial.enrollment.ramp_rate == 1:
        yield _idle(
            "trial.enrollment.ramp", "ramp_rate is the full rate. Lower that, or remove both."
        )
    for profile in each(trial.ve_profile, 1):
        if (
            profile.kind == "steps"
            and profile.change_at
            and profile.change_at[0] >= trial.follow_up
        ):
            why = f"follow-up ends at {weeks(trial.follow_up)}, before it. Check its unit."
            yield _idle("trial.ve_profile.change_at", why)
    changes, end = trial.incidence_profile.change_at, trial.enrollment.duration + trial.follow_up
    if changes and changes[0] >= 1.1 * end:
        why = f"the trial is over by about week {number(end, 0)}, before it. Check its unit."
        yield _idle("trial.incidence_profile.change_at", why)
    if trial.ends_at > 1.1 * end and math.isfinite(trial.ends_at):
        why = (
            f"follow_up has ended everyone's by about week {number(end, 0)}. Remove one of the two."
        )
        yield _idle("trial.end.at", why)


def _rules(scenario: Scenario) -> Iterator[Note]:
    plan = scenario.monitoring
    harm, futility, efficacy = plan.harm, plan.non_efficacy, plan.efficacy
    compiled = plan_of(plan, scenario.trial.sizes, plan.comparisons(len(scenario.trial.ve))[0])
    if harm and compiled.harm and futility and _given(harm, "spend_by_event"):
        end = compiled.harm.boundary.last_test
        if harm.level or end not in (None, harm.spend_by_event):
            why = (
                "level is given."
                if harm.level
                else f"alpha is spent by the first non-efficacy look, at event {end}."
            )
            yield _idle("monitoring.harm.spend_by_event", f"{why} Remove it.")
    if plan.estimand == "combined" and not futility:
        why = "it adds cox to the non-efficacy rule alone, and there is none. Choose cuminc or cox."
        yield _idle("monitoring.estimand", why)
    if plan.bonferroni and (plan.pooled or not efficacy):
        why = "pooled arms have one test." if plan.pooled else "there is no efficacy rule."
        yield _idle("monitoring.bonferroni", f"{why} Remove it.")
    for name, rule in plan.rules.items():
        counted = plan.cohort(rule.looks.counted_in) if rule.looks else None
        others = [cohort for cohort in rule.cohorts if plan.cohort(cohort) != counted]
        written = rule.looks and (
            "counted_in" in rule.looks.model_fields_set or "all" in rule.cohorts
        )
        if (
            compiled.step_of(name).boundary.on_counts
            and written
            and others
            and _given(rule, "cohorts")
        ):
            cure = "Remove it" + (f", or test {others[0]} under also." if rule is efficacy else ".")
            why = f"a case split is judged on the events that its looks count. {cure}"
            yield _idle(f"monitoring.{name}.cohorts", why)
    if efficacy and efficacy.min_ve is not None and efficacy.min_ve <= efficacy.ve:
        why = (
            f"the lower limit must already be above {percent(efficacy.ve)}. Raise it, or remove it."
        )
        yield _idle("monitoring.efficacy.min_ve", why)
    if futility:
        yield from _futility(scenario, compiled.step_of("non_efficacy").boundary.on_counts)


def _futility(scenario: Scenario, on_counts: bool) -> Iterator[Note]:
    plan, key = scenario.monitoring, "monitoring.non_efficacy"
    rule = plan.non_efficacy
    assert rule
    own = "levels" if rule.levels else rule.boundary
    if _given(rule, "confidence") and own != "upper_ve" and rule.looks.start != "fkg":
        yield _idle(f"{key}.{_level_key(rule)}", f"{own} sets the boundary. Remove it.")
    limits: Any = rule.lower_ve, rule.upper_ve
    if all(isinstance(limit, float) for limit in limits) and limits[0] >= limits[1]:
        why = "an interval below upper_ve is below it too. Lower it, or swap the two."
        yield _idle(f"{key}.lower_ve", why)
    if rule.spending and rule.spending.ve is not None and not on_counts:
        why = (
            "beta is spent at the VE where the two boundaries meet. Remove it, or use test: exact."
        )
        yield _idle(f"{key}.spending.ve", why)
    power = rule.conditional_power
    if power and power.planned_events not in (None, plan.planned_events):
        why = f"the last efficacy look is at {plan.planned_events} events. Remove it."
        yield _idle(f"{key}.conditional_power.planned_events", why)


def of_design(course: ExpectedCourse) -> Iterator[Note]:
    """Beside a boundary that is given in full, `confidence` can only state its error."""
    rule, alpha = course.comparison.efficacy, course.comparison.alpha
    if course.plan.efficacy.sets_its_own_error and _given(rule, "confidence"):
        spent = nominal_error(course)
        if not 0.7 * alpha < spent < 1.1 * alpha:
            why = (
                f"{rule.boundary} sets the boundary, which spends {percent(spent, 1)} one-sided. "
                "Remove it, or use spending to have the boundary follow it."
            )
            yield _idle(f"monitoring.efficacy.{_level_key(rule)}", why)


def _level_key(rule: Any) -> str:
    return "alpha" if rule.alpha else "confidence"
