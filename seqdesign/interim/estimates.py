"""The estimates of a look: nominal ones by cohort and estimand, and those adjusted for a stop."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.special import betainc, betaincinv, ndtr

from seqdesign.inference import stagewise
from seqdesign.inference.estimates import Method
from seqdesign.inference.intervals import critical_z
from seqdesign.interim.evidence import Evidence, Rows, Scope, Totals
from seqdesign.interim.verdicts import Row, Verdict
from seqdesign.monitoring.cohorts import final_estimand_of, method_of
from seqdesign.spec.monitoring import Monitoring

NOMINAL = 0.025


def cohorts_of(plan: Monitoring, evidence: Evidence) -> list[str]:
    """Those that the data can tell, with the efficacy rule's first."""
    if isinstance(evidence, Totals):
        return [evidence.cohort]
    names = dict.fromkeys((*(plan.efficacy.cohorts if plan.efficacy else ()), "all", *plan.cohorts))
    return [name for name in names if evidence.holds(plan.cohort(name))]


def nominal(
    plan: Monitoring, evidence: Evidence, arms: tuple[int, ...], name: str
) -> Iterator[Row]:
    """The plan's own estimand has the plan's test, and the others their default."""
    main = method_of(plan)
    for cohort in cohorts_of(plan, evidence):
        scope = Scope(arms, plan.cohort(cohort), plan.horizon())
        years = evidence.years(scope)
        estimands = ("cox", final_estimand_of(plan), "rate")
        for estimand in estimands if isinstance(evidence, Rows) else ("rate",):
            test = "exact" if estimand == "rate" and not plan.stratified else "wald"
            own = estimand == main.estimand
            method = main if own else main._replace(estimand=estimand, test=test)
            found = evidence.estimate(scope, method, evidence.cutoff, NOMINAL, 0.0)
            assert found
            logrank = None
            if estimand == "cox":
                mantel = Method("logrank", stratified=plan.stratified)
                logrank = evidence.estimate(scope, mantel, evidence.cutoff, NOMINAL, 0.0)
            yield {
                "arm": name,
                "cohort": cohort,
                "estimand": estimand,
                **{column: int(found[column]) for column in ("control_events", "arm_events")},
                "control_years": years[0],
                "arm_years": years[1],
                **{column: float(found[column]) for column in ("ve", "lower", "upper")},
                "test": method.test,
                "logrank_z": float(logrank["z"]) if logrank else math.nan,
                "at_risk": float(found["at_risk"]) if math.isfinite(found["at_risk"]) else math.nan,
            }


def _ratio_at_risk(verdict: Verdict, scope: Scope) -> float:
    """The control's person-time over the arm's, or as planned where that is not known."""
    (control, arm), share = verdict.evidence.years(scope), verdict.comparison.share
    return control / arm if control > 0 and arm > 0 else (1 - share) / share


def _ve_of_share(share: float, ratio: float) -> float:
    return 1 - share / (1 - share) * ratio if share < 1 else -math.inf


def _share_of_ve(ve: float, ratio: float) -> float:
    return (1 - ve) / (1 - ve + ratio)


def posterior(verdict: Verdict) -> Iterator[Row]:
    """Under the efficacy rule's beta prior on the share of the events, allowing for person-time."""
    rule = verdict.comparison.efficacy
    if rule.posterior is None:
        return
    scope = verdict.history.scope("efficacy")
    control, arm = verdict.evidence.split(scope, verdict.evidence.cutoff) or (0, 0)
    (a, b), ratio = np.add(rule.posterior.prior, (arm, control)), _ratio_at_risk(verdict, scope)
    ve, lower, upper = (
        _ve_of_share(betaincinv(a, b, p), ratio) for p in (0.5, 1 - NOMINAL, NOMINAL)
    )
    above = float(betainc(a, b, _share_of_ve(rule.ve, ratio)))
    yield {"arm": verdict.name, "ve": ve, "lower": lower, "upper": upper, "above_null": above}


def adjusted(verdict: Verdict) -> Iterator[Row]:
    """After a stop: the naive estimate, the interval at the look's level, and the stage-wise."""
    history, evidence, rule = verdict.history, verdict.evidence, verdict.monitoring.efficacy
    if rule is None or not verdict.has_stopped:
        return
    if history.finished("efficacy") and not history.today("efficacy"):
        return
    on_counts = verdict.plan.efficacy.on_counts
    scope = history.scope("efficacy", None if on_counts else rule.cohorts[0])
    method = Method("rate", "exact") if on_counts else method_of(verdict.monitoring)

    def at(level: float) -> Row:
        found = evidence.estimate(scope, method, evidence.cutoff, level, rule.ve)
        assert found
        return found

    def row(kind: str, ve: float, lower: float, upper: float, level: float, p: float) -> Row:
        numbers = {"ve": ve, "lower": lower, "upper": upper, "level": level, "p": p}
        return {"arm": verdict.name, "kind": kind, **{k: float(v) for k, v in numbers.items()}}

    naive = at(NOMINAL)
    if math.isnan(z := float(naive["z"])):
        return
    yield row("naive", naive["ve"], naive["lower"], naive["upper"], NOMINAL, ndtr(-z))
    if (today := verdict.today("efficacy")) and (level := today[0]["level"]) > 0:
        yield row("look", naive["ve"], at(level)["lower"], at(level)["upper"], level, math.nan)

    earlier = [rows[0] for rows in verdict.looks["efficacy"] if not rows[0]["today"]]
    control, arm = evidence.split(history.scope("efficacy"), evidence.cutoff) or (0, 0)
    events = [*(look["events"] for look in earlier), control + arm]
    if events[-1] < max(1, *events) or not (on_counts or math.isfinite(z)):
        return
    if on_counts:
        ratio, bounds = _ratio_at_risk(verdict, scope), [look["at_most"] for look in earlier]
        p, *shares = stagewise.on_counts(events, bounds, arm, _share_of_ve(rule.ve, ratio))
        ve, upper, lower = (_ve_of_share(share, ratio) for share in shares)
        yield row("stagewise", ve, lower, upper, NOMINAL, p)
        return
    p, *means = stagewise.on_z(events, [float(critical_z(look["level"])) for look in earlier], z)

    def own_limit(mean: float) -> float:
        """The VE against which the test's z is what is left of it after this mean."""
        if abs(z - mean) < 1e-6:
            return naive["ve"]
        return at(float(ndtr(-abs(z - mean))))["lower" if z > mean else "upper"]

    ve, lower, upper = map(own_limit, means)
    yield row("stagewise", ve, lower, upper, NOMINAL, p)
    share, total = verdict.comparison.share, naive["control_events"] + naive["arm_events"]
    ve, lower, upper = 1 - (1 - rule.ve) * np.exp(
        -np.array(means) / math.sqrt(total * share * (1 - share))
    )
    yield row("stagewise_schoenfeld", ve, lower, upper, NOMINAL, p)
