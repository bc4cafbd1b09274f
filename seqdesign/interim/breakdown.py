"""VE within parts of the data: by subgroup, by kind of case, by period, and up to each time."""

import math
import re
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from scipy.special import chdtrc

from seqdesign.inference.estimates import Method, estimate
from seqdesign.interim.cells import label
from seqdesign.interim.estimates import NOMINAL, compared
from seqdesign.interim.evidence import Rows, Scope
from seqdesign.interim.meetings import Row
from seqdesign.interim.records import members
from seqdesign.monitoring.cohorts import final_estimand_of, method_of, selection_of
from seqdesign.spec import limits
from seqdesign.spec.monitoring import Monitoring
from seqdesign.table import Array, Table
from seqdesign.timescale import TOLERANCE

MISSING, NO_KIND = "Missing", "Blank or pending"
FEWEST_AT_RISK = 20  # in each group, for cumulative VE to be given
_MOST_TIMES = 150


def subgroups(plan: Monitoring, evidence: Rows, scope: Scope, arm: str) -> Iterator[Row]:
    """Estimate VE at each level of each subgroup, by the plan's own estimand and test."""
    people = evidence.records.people
    for heading, values in evidence.records.subgroups.items():
        rows: list[Row] = [
            {"subgroup": heading, "level": level or MISSING, "arm": arm}
            | compared(evidence.among(people.take(values == level)), scope, method_of(plan))
            for level in _in_order(values)
        ]
        known = rows[:-1] if "" in values else rows
        p = cochran_q([row for row in known if row["se_log_ratio"] > 0 and row["ve"] < 1])
        yield from (row | {"interaction_p": p} for row in rows)


def _in_order(values: Array) -> list[str]:
    """Sort the levels, with numbers by their size, "<65" before them, and blanks last."""

    def key(level: str) -> tuple:
        number = re.match(r"([<≤]?)[>≥= ]*(-?\d+(?:\.\d+)?)", level)
        size = (float(number[2]), not number[1]) if number else (math.inf, True)
        return level == "", size, level.casefold()

    return sorted(set(values), key=key)


def cochran_q(rows: list[Row]) -> float:
    """Test that the log ratios are alike, by Cochran's (1954) Q. Give its p-value."""
    if len(rows) < 2:
        return math.nan
    log_ratios = np.log([1 - row["ve"] for row in rows])
    weights = np.array([row["se_log_ratio"] for row in rows]) ** -2
    q = np.sum(weights * (log_ratios - np.average(log_ratios, weights=weights)) ** 2)
    return float(chdtrc(len(rows) - 1, q))


def kinds(plan: Monitoring, evidence: Rows, scope: Scope, arm: str) -> Iterator[Row]:
    """Estimate VE against each kind of case. A case of another kind ends follow-up."""
    people, spelled = evidence.records.people, evidence.records.case_kinds
    if spelled is None:
        return
    named = np.array(["" if label(kind) in ("", "pending") else kind for kind in spelled], object)
    planned = {name.casefold() for name in evidence.records.layout.kinds}
    named = np.where([kind.casefold() in planned for kind in spelled], spelled, named)
    of_any_kind = scope._replace(cohort=scope.cohort.model_copy(update={"kind": ()}))
    for kind in _in_order(named[people["event"]])[: limits.SUBGROUP_LEVELS]:
        own = evidence.among(Table(people, event=people["event"] & (named == kind)))
        yield {"kind": kind or NO_KIND, "arm": arm} | compared(own, of_any_kind, method_of(plan))


def periods(cuts: tuple[float, ...], evidence: Rows, scope: Scope, arm: str) -> Iterator[Row]:
    """Estimate VE between cut points by the exact rate ratio, among those still at risk.

    The first period starts at the cohort's lag, unless a cut point is earlier.
    """
    if not cuts:
        return
    evidence = evidence.on_scale_of(scope)
    longest = evidence.trials.follow_up.max(initial=0) - evidence.clock.slack
    edges = sorted({min(scope.cohort.lag, cuts[0]), *cuts})
    is_later = evidence.trials.event & (evidence.trials.follow_up > cuts[-1] + TOLERANCE)
    if longest > cuts[-1] or is_later.any():
        edges.append(math.inf)
    for after, through in pairwise(edges):
        period = Scope(scope.arms, scope.cohort.model_copy(update={"lag": after}), through)
        found = compared(evidence, period, Method("rate", "exact"))
        yield {"after": after, "through": through, "arm": arm} | found


def cumulative(plan: Monitoring, evidence: Rows, scope: Scope, arm: str) -> Iterator[Row]:
    """Estimate VE from the ratio of risks by each time of follow-up, with pointwise limits."""
    evidence, cohort = evidence.on_scale_of(scope), scope.cohort
    people, layout = evidence.records.people, evidence.records.layout
    inside, last = members(people, layout, cohort), math.inf
    for group in (people["arm"] == 0, np.isin(people["arm"], scope.arms)):
        longest = np.sort(people["follow_up"][inside & group])[::-1]
        fewest = max(FEWEST_AT_RISK, plan.min_at_risk or 0)
        last = min(last, longest[fewest - 1] if len(longest) >= fewest else 0.0)
    times = evidence.events(Scope(scope.arms, cohort, last)).follow_up
    if not len(times):
        return
    times = np.unique(np.append(times, max(last, times.max())))
    times = times[np.unique(np.linspace(0, len(times) - 1, _MOST_TIMES).round().astype(int))]
    found = estimate(
        evidence.trials,
        scope.arms,
        method=Method(final_estimand_of(plan), stratified=plan.stratified),
        select=selection_of(cohort),
        trial=np.zeros(len(times), int),
        lag=cohort.lag,
        horizon=times,
        level=NOMINAL,
    )
    columns = ("control_events", "arm_events", "ve", "lower", "upper")
    for k, week in enumerate(times.tolist()):
        yield {"arm": arm, "week": week} | {column: found[column][k].item() for column in columns}
