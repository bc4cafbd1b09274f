"""The harm boundary: how far it spends its error, and the level of each test."""

from seqdesign.inference.binomial import harm_level
from seqdesign.monitoring.boundaries.lines import Setting
from seqdesign.monitoring.schedule import planned_first_look
from seqdesign.spec import limits


def known_end(setting: Setting) -> int | None:
    """The last event at which harm is tested, unless the data decide it."""
    plan = setting.monitoring
    assert plan.harm
    if (rule := plan.non_efficacy) is None:
        return plan.harm.spend_by_event
    same_events = plan.cohort(rule.looks.counted_in) == plan.cohort(plan.harm.counted_in)
    return planned_first_look(rule, setting.share) if same_events else None


def harm_plan(setting: Setting) -> tuple[int, float]:
    """The event by which the harm rule spends its alpha, and the level of each test."""
    harm = setting.monitoring.harm
    assert harm
    last = min(known_end(setting) or harm.spend_by_event, limits.EXACT_EVENTS)
    return last, harm.level or harm_level(harm.first_event, last, setting.share, harm.alpha)
