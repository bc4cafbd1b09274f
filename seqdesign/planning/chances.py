"""The chance of crossing at each look, by recursion over how the events split between the arms.

For rules on counts it is exact. For the others it is close, as long as the estimate follows the
split; that of ``cuminc`` at an interim look does not.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from seqdesign.inference.binomial import Paths, active_share
from seqdesign.monitoring.boundaries.lines import Setting
from seqdesign.monitoring.boundaries.on_counts import crossing_counts
from seqdesign.planning.outlook import NULL_TOLERANCE, Outlook
from seqdesign.spec.monitoring import RULES
from seqdesign.table import Array, Table

_QUANTILES = ndtri((np.arange(15) + 0.5) / 15)[:, None]
# In events. This much smooths away the steps between counts. More would add error that the tests
# do not make, since they allow for the numbers at risk.
_MOST_BLUR = 0.3
_SMOOTH = 2000  # events, at which those steps no longer matter
_MOST_DRIFT = 0.1  # in standard deviations of the split, for a chance to be called exact


class Course(NamedTuple):
    """A rule's looks along one run of events."""

    events: Array
    line: Table


def crossing_chances(
    setting: Setting, courses: Mapping[str, Course], share: Array | float, imbalance: float = 0.0
) -> dict[str, Array]:
    """For each rule and look: the chance that it is the first crossed.

    ``share`` is the chance that an event is in the active group: one for all, or one for each.
    ``imbalance`` is the standard deviation of the log ratio at risk, which blurs the split at which
    an estimate crosses.
    """
    paths, typical = Paths(share), float(np.mean(share))
    chances = {name: np.zeros(len(course.events)) for name, course in courses.items()}
    looks = sorted(
        (n, RULES.index(name), name, k)
        for name, course in courses.items()
        for k, n in enumerate(course.events.tolist())
    )
    for n, _, name, k in looks:
        paths.advance(n)
        blur = min(imbalance, _MOST_BLUR / max(1.0, n * typical * (1 - typical)))
        factors = np.exp(blur * _QUANTILES) if blur and n < _SMOOTH else 1.0
        crossing = crossing_counts(setting, courses[name].line.row(k), n, factors)
        chances[name][k] = paths.stop(np.atleast_2d(crossing).mean(axis=0))
    return chances


def imbalance_of(outlook: Outlook) -> float:
    window, sizes = outlook.window(outlook.analysed), outlook.scenario.trial.sizes
    lost = min(0.9, outlook.expected.lost(outlook.both, outlook.last_week, **window))
    return math.sqrt(lost / (1 - lost) * (1 / sizes[0] + 1 / (outlook.participants - sizes[0])))


def courses_of(outlook: Outlook) -> dict[str, Course]:
    """Every rule's planned looks, on the events of the cohort that decides efficacy.

    A rule on the counts of another cohort has no place on these events, and is left out.
    """
    plan, found = outlook.plan, {}
    for name, rule in plan.rules.items():
        looks = outlook.looks[name]
        if not plan.on_counts(rule):
            found[name] = Course(outlook.analysed_at(name, outlook.analysed), looks.line)
        elif rule.looks and (
            not plan.efficacy or plan.cohort(rule.looks.counted_in) == plan.cohort(outlook.analysed)
        ):
            found[name] = Course(looks.events, looks.line)
    return found


def planned_share(outlook: Outlook) -> float:
    """The active group's share of the events, while those at risk stay in the planned ratio."""
    ve, given = outlook.true_ve("cox"), outlook.scenario.trial.ve[outlook.arms[0] - 1]
    return active_share(outlook.setting.share, ve if abs(ve - given) > NULL_TOLERANCE else given)


def shares_of(outlook: Outlook) -> Array | float:
    """``planned_share``; or for case splits each event's own share, if they drift from it."""
    share = planned_share(outlook)
    rules = [name for name, rule in outlook.plan.rules.items() if outlook.plan.on_counts(rule)]
    if not rules or (outlook.plan.efficacy and "efficacy" not in rules):
        return share
    last = max(int(outlook.looks[name].events[-1]) for name in rules)
    shares = outlook.event_shares(outlook.analysed, last)
    drift = abs(np.cumsum(shares - share)).max(initial=0)
    return shares if drift > _MOST_DRIFT * math.sqrt(last * share * (1 - share)) else share


def chances_of(outlook: Outlook) -> dict[str, Array]:
    """Under the scenario's own VE, if every look is reached and harm stops nothing.

    Only each rule's first cohort is heeded; see ``is_whole``.
    """
    courses = courses_of(outlook)
    return crossing_chances(outlook.setting, courses, shares_of(outlook), imbalance_of(outlook))


def is_whole(outlook: Outlook, name: str) -> bool:
    """Whether a rule asks no more than the recursion sees, which is one cohort's events."""
    plan, rule = outlook.plan, outlook.plan.rules[name]
    cohorts = {plan.cohort(cohort) for cohort in rule.cohorts}
    own = plan.on_counts(rule) or cohorts == {plan.cohort(outlook.analysed)}
    return own and not getattr(rule, "also", ())


def is_exact(outlook: Outlook) -> bool:
    """Whether every rule at looks is a case split at given counts of the same, steady events."""
    plan, rule = outlook.plan, outlook.setting.efficacy
    splits = all(plan.on_counts(r) and r.looks and r.looks.fixed for r in plan.rules.values())
    plain = rule.min_ve is None and not rule.also
    whole = splits and plain and len(courses_of(outlook)) == len(plan.rules) > 0
    return whole and not np.ndim(shares_of(outlook))
