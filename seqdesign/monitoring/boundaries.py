"""What a monitoring plan comes to for one arm, before any data are seen."""

import math
from functools import lru_cache

import numpy as np

from seqdesign.inference.approximations import fkg_events
from seqdesign.inference.binomial import harm_level
from seqdesign.inference.spending import complete_plan, spent
from seqdesign.spec import limits
from seqdesign.spec.looks import StartRule
from seqdesign.spec.monitoring import Cohort, EfficacyRule, Monitoring, Rule, one_sided
from seqdesign.table import Array


def null_share(sizes: tuple[int, ...], arm: int) -> float:
    """The arm's share of the participants in it and the control."""
    return sizes[arm] / (sizes[0] + sizes[arm])


def planned_first_look(rule: Rule, share: float) -> int | None:
    """The count of a rule's first look, unless the data decide it."""
    looks = rule.looks
    if looks is None or looks.times or isinstance(looks.start, StartRule):
        return None
    if looks.start == "fkg":
        ruled_out = looks.fkg_ve or getattr(rule, "upper_ve")  # noqa: B009
        return fkg_events(share, ruled_out, one_sided(rule.confidence))
    return looks.start or looks.events[0]


def harm_plan(monitoring: Monitoring, share: float) -> tuple[int, float]:
    """The event by which the harm rule spends its alpha, and the level of each test."""
    harm, rule = monitoring.harm, monitoring.non_efficacy
    assert harm is not None
    last = harm.spend_by_event
    if rule and monitoring.cohort(rule.looks.counted_in) == Cohort():
        last = min(planned_first_look(rule, share) or last, limits.EXACT_EVENTS)
    return last, harm.level or harm_level(harm.first_event, last, share, harm.alpha)


@lru_cache(maxsize=20_000)
def efficacy_levels(rule: EfficacyRule, events: tuple[int, ...]) -> Array:
    """The nominal levels of looks held at these counts, the last of which ends the testing."""
    assert rule.looks is not None
    alpha, planned = one_sided(rule.confidence), rule.looks.events
    if rule.levels and (rule.looks.times or events == planned):
        return np.array([*rule.levels[: len(events) - 1], rule.levels[-1]])
    if not (rule.spending or rule.levels):
        return np.array([alpha])

    unknown, information = [math.nan] * len(events), information_fractions(rule, events)
    if rule.spending is None:
        alpha = complete_plan(planned, rule.levels, [math.nan] * len(planned))[1][-1]
        levels = [*rule.levels[: len(events) - 1], math.nan]
        return complete_plan(information, levels, [*unknown[1:], alpha])[0]
    kind, gamma = rule.spending.kind, rule.spending.gamma
    totals = [spent(kind, alpha, fraction, gamma) for fraction in information[:-1]]
    return complete_plan(information, unknown, [*totals, alpha])[0]


def information_fractions(rule: EfficacyRule, events: tuple[int, ...]) -> list[float]:
    assert rule.looks is not None
    planned, spending = rule.looks.events, rule.spending
    if spending and spending.information:
        return np.interp(events, (0, *planned), (0, *spending.information)).tolist()
    total = (spending and spending.planned_events) or planned[-1]
    return [count / total for count in events]
