"""Errors above those that a plan states."""

from collections.abc import Iterator

from seqdesign.audit.note import ERROR, Note
from seqdesign.planning.errors import TOLERATED, Error, false_harm
from seqdesign.planning.outlook import Outlook
from seqdesign.wording import chance, number, percent, rate_of

_EXACT = 1.05
_AS_DRAWN = 1.1  # for levels that are rounded


def in_words(error: Error) -> str:
    if error.method == "simulated":
        return chance(error.chance, error.mc_se)
    return (
        percent(error.chance, 2) if error.method == "exact" else f"about {percent(error.chance, 1)}"
    )


def false_efficacy_notes(null: Outlook, error: Error) -> Iterator[Note]:
    plan, rule, alpha = null.plan, null.setting.efficacy, null.setting.alpha
    limit = alpha * (_EXACT if error.method == "exact" else TOLERATED)
    drawn_over = plan.group_sequential and null.nominal_error > _AS_DRAWN * alpha
    if error.chance <= max(_EXACT * alpha if drawn_over else limit, alpha + 2 * error.mc_se):
        return
    key, cure = _cause(null, error)
    where = rate_of(rule, rule.ve) if plan.efficacy else "VE 0%"
    where += f" in arm {null.arms[0]}" if null.arms[0] > 1 else ""
    text = (
        f"at {where}, efficacy is wrongly declared in {in_words(error)} of trials, not the stated "
        f"{percent(alpha)}. {cure}"
    )
    yield Note(f"monitoring.{key}", text, ERROR, error.chance / alpha)


def _cause(null: Outlook, error: Error) -> tuple[str, str]:
    plan, rule = null.plan, null.setting.efficacy
    if error.by_high_efficacy > (error.chance - null.setting.alpha) / 2:
        return "high_efficacy.ve", (
            "This rule's looks are not adjusted for their number. Set its ve well above the "
            "efficacy rule's, raise its confidence, or give efficacy looks and spending instead."
        )
    if rule.boundary == "levels" and null.nominal_error > _EXACT * null.setting.alpha:
        return "efficacy.levels", (
            "Each level is spent anew at its look. Use spending: {kind: obrien_fleming}, lower the "
            "levels, or state the error that is meant in alpha."
        )
    if rule.spending and null.nominal_error > _EXACT * null.setting.alpha:
        return "efficacy.spending.z", (
            "The interim looks alone spend more than that. Raise it: it is a z, usually 3, and "
            "not a p-value."
        )
    if plan.on_counts(rule) and null.nominal_error <= _EXACT * null.setting.alpha:
        return f"efficacy.{rule.boundary}", (
            "A case split takes those at risk to stay in the planned ratio, and here they do not. "
            "Use estimand: cox, or estimand: rate with test: wald or with levels."
        )
    if plan.on_counts(rule):
        return f"efficacy.{rule.boundary}", (
            "Make it stricter, or state the error that is meant in alpha."
        )
    if plan.main_estimand == "cuminc":
        more = "a larger" if plan.min_at_risk else "a"
        return "estimand", (
            "Cumulative incidence rests on the few who have been followed longest. Use estimand: "
            f"cox; {more} min_at_risk helps, but may not cure it."
        )
    return "test", (
        "This is a large-sample test, and here there are too few events for "
        "it. Use estimand: rate with test: exact, or plan more events."
    )


def false_harm_notes(safe: Outlook) -> Iterator[Note]:
    harm = safe.plan.harm
    assert harm
    if (error := false_harm(safe)) <= _EXACT * harm.alpha:
        return
    key, cure = "level", "Remove it to have the level found from alpha, or raise alpha to match."
    if false_harm(safe, as_planned=True) <= _EXACT * harm.alpha:
        key, cure = (
            "alpha",
            (
                "The test takes those at risk to stay in the planned ratio, and with this "
                "dropout or "
                "these blocks they do not. Lower alpha, or end the testing sooner."
            ),
        )
    elif not harm.level:
        last = number(safe.harm_tested_to)
        key, cure = (
            "spend_by_event",
            (
                f"Testing goes on to the first non-efficacy look, at about event {last}, but "
                "alpha is "
                f"spent by event {harm.spend_by_event}. Raise it to {last}, or look sooner."
            ),
        )
    text = (
        f"a safe arm is stopped for harm in {percent(error, 1)} of trials, not the stated "
        f"{percent(harm.alpha)}. {cure}"
    )
    yield Note(f"monitoring.harm.{key}", text, ERROR, error / harm.alpha)


def unverified_notes(null: Outlook) -> Iterator[Note]:
    """For a design whose error only simulation can tell, when the grid has too many to try."""
    if null.plan.group_sequential:
        text = (
            "cuminc at interim looks often errs more than is stated, and this grid has too many "
            "designs to try each. Use estimand: cox, or read each design's type I error from a "
            "scenario at the null VE."
        )
        yield Note("monitoring.estimand", text, ERROR)
