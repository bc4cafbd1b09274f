"""The nominal estimates of a look, by cohort and estimand, and those of a Bayesian rule."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.special import betainc, betaincinv

from seqdesign.inference.estimates import Method
from seqdesign.interim.aggregates import Aggregate, Evidence, GivenEstimate, Totals
from seqdesign.interim.evidence import Rows, Scope
from seqdesign.interim.meetings import Row
from seqdesign.interim.verdicts import Verdict
from seqdesign.monitoring.cohorts import final_estimand_of, method_of
from seqdesign.spec.monitoring import Monitoring

NOMINAL = 0.025


def cohorts_of(plan: Monitoring, evidence: Evidence) -> list[str]:
    """Name those that the data can tell. The first is the primary one, which decides efficacy."""
    if isinstance(evidence, Aggregate):
        return [evidence.cohort]
    deciding: tuple[str, ...] = ()
    if rule := plan.efficacy:
        deciding = (rule.counted,) if plan.on_counts(rule) else rule.cohorts
    names = dict.fromkeys((*deciding, "all", *plan.cohorts))
    return [name for name in names if evidence.holds(plan.cohort(name))]


def primary_scope(plan: Monitoring, evidence: Evidence, arms: tuple[int, ...]) -> Scope:
    return Scope(arms, plan.cohort(cohorts_of(plan, evidence)[0]), plan.horizon())


def methods_of(plan: Monitoring, evidence: Evidence) -> list[Method]:
    """List the estimands that are reported: the plan's with its test, and others with their own."""
    main = method_of(plan)
    if isinstance(evidence, GivenEstimate):
        return [main._replace(test="wald")]
    found = []
    for name in (
        ("rate",) if isinstance(evidence, Totals) else ("cox", final_estimand_of(plan), "rate")
    ):
        test = "exact" if name == "rate" and not plan.stratified else "wald"
        found.append(main if name == main.estimand else main._replace(estimand=name, test=test))
    return found


def compared(evidence: Evidence, scope: Scope, method: Method) -> Row:
    """Give each group's participants, cases, person-years and rate, and VE with its 95% limits."""
    found = evidence.estimate(scope, method, evidence.cutoff, NOMINAL, 0.0)
    assert found
    row: Row = {}
    sides = zip(
        ("control", "arm"), evidence.participants(scope), evidence.years(scope), strict=True
    )
    for side, size, years in sides:
        events = found[f"{side}_events"]
        row[f"{side}_participants"], row[f"{side}_years"] = size, years
        row[f"{side}_events"] = int(events) if math.isfinite(events) else math.nan
        row[f"{side}_rate"] = events / years if years > 0 else math.nan
    row |= {column: float(found[column]) for column in ("ve", "lower", "upper")}
    row["se_log_ratio"] = math.sqrt(found["variance"])
    row["at_risk"] = float(found["at_risk"]) if math.isfinite(found["at_risk"]) else math.nan
    return row


def nominal(
    plan: Monitoring, evidence: Evidence, arms: tuple[int, ...], name: str
) -> Iterator[Row]:
    cohorts, methods = cohorts_of(plan, evidence), methods_of(plan, evidence)
    for cohort in cohorts:
        scope = Scope(arms, plan.cohort(cohort), plan.horizon())
        for method in methods:
            logrank = None
            if method.estimand == "cox" and isinstance(evidence, Rows):
                mantel = Method("logrank", stratified=plan.stratified)
                logrank = evidence.estimate(scope, mantel, evidence.cutoff, NOMINAL, 0.0)
            is_main = method.estimand == plan.main_estimand or len(methods) == 1
            yield {
                "arm": name,
                "cohort": cohort,
                "estimand": method.estimand,
                **compared(evidence, scope, method),
                "test": method.test,
                "logrank_z": float(logrank["z"]) if logrank else math.nan,
                "primary": is_main and cohort == cohorts[0],
            }


def ratio_at_risk(verdict: Verdict, scope: Scope) -> float:
    """The control's person-time over the arm's, or as planned where that is not known."""
    (control, arm), share = verdict.evidence.years(scope), verdict.comparison.share
    return control / arm if control > 0 and arm > 0 else (1 - share) / share


def ve_of_share(share: float, ratio: float) -> float:
    return 1 - share / (1 - share) * ratio if share < 1 else -math.inf


def share_of_ve(ve: float, ratio: float) -> float:
    return (1 - ve) / (1 - ve + ratio)


def posterior(verdict: Verdict) -> Iterator[Row]:
    """Under the efficacy rule's beta prior on the share of the events, allowing for person-time."""
    rule = verdict.comparison.efficacy
    if rule.posterior is None:
        return
    scope = verdict.history.scope("efficacy")
    control, arm = verdict.evidence.split(scope, verdict.evidence.cutoff) or (0, 0)
    (a, b), ratio = np.add(rule.posterior.prior, (arm, control)), ratio_at_risk(verdict, scope)
    ve, lower, upper = (
        ve_of_share(betaincinv(a, b, p), ratio) for p in (0.5, 1 - NOMINAL, NOMINAL)
    )
    above = float(betainc(a, b, share_of_ve(rule.ve, ratio)))
    row = {"arm": verdict.name, "ve": ve, "lower": lower, "upper": upper, "above_null": above}
    row["above_null_as_planned"] = float(betainc(a, b, verdict.comparison.null_share))
    row["threshold"] = math.nan
    if look := verdict.history.today("efficacy"):
        thresholds = np.ravel(rule.posterior.above)
        given = thresholds[-1 if look.last else min(look.place, len(thresholds) - 1)]
        row["threshold"] = 1 - (1 - float(given)) / verdict.comparison.n_comparisons
    yield row
