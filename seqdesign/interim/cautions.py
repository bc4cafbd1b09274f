"""What may mislead in a closed report. These speak of the arms, so they go nowhere else."""

import math
from collections.abc import Iterator

from seqdesign.interim.evidence import Rows
from seqdesign.interim.unblinded import Unblinded
from seqdesign.interim.verdicts import Verdict
from seqdesign.monitoring import outcomes
from seqdesign.wording import listed, number, percent, plural

_FEW_AT_RISK = 20
_DEPARTURE = 0.05  # in the ratio of person-time, on the log scale
_GROSS = 0.2  # the same, beyond what cases and dropout usually explain
_EARLY, _LATE = 0.9, 1.25  # of a look's count or time


def rule_name(name: str) -> str:
    return name.replace("_", "-")


def closed_cautions(look: Unblinded) -> list[str]:
    found = [*_risk_sets(look)]
    for verdict in look.verdicts:
        whose = f"For {verdict.name}, " if len(look.verdicts) > 1 else ""
        for key, text in (
            *_timing(look, verdict),
            *_overdue(verdict),
            *_earlier(verdict),
            *_person_time(verdict),
            *_harm(verdict),
        ):
            found.append(f"{key}: {whose}{text if whose else text[0].upper() + text[1:]}")
    if isinstance(look.evidence, Rows):
        found += [
            (
                f"monitoring.cohorts.{name}: The data lack a column that it needs, so it is not "
                "analysed."
            )
            for name, cohort in look.monitoring.cohorts.items()
            if not look.evidence.holds(cohort)
        ]
    return list(dict.fromkeys(found))


def is_thin(row: dict) -> bool:
    """Whether a cumulative incidence has a step at which few were at risk."""
    return row["at_risk"] < _FEW_AT_RISK


def _risk_sets(look: Unblinded) -> Iterator[str]:
    deciding = [row for row in look.looks if row["today"] and "at_risk" in row and is_thin(row)]
    decides = bool(deciding)
    if thin := [row for row in (*look.estimates, *deciding) if is_thin(row)]:
        cohorts = listed(dict.fromkeys(row["cohort"] for row in thin))
        yield (
            f"monitoring.min_at_risk: The cumulative-incidence VE (cohort {cohorts}) rests on a "
            f"nearly empty risk set: a case came when a group had "
            f"{number(min(row['at_risk'] for row in thin))} at risk. One case can then turn it "
            "around. "
            f"{'The plan decides on it today' if decides else 'No rule decides on it today'}; "
            "read the Cox and rate estimates beside it."
        )


def _timing(look: Unblinded, verdict: Verdict) -> Iterator[tuple[str, str]]:
    history, data = verdict.history, look.data
    for name in history.scheduled:
        looks, held = verdict.monitoring.rules[name].looks, history.held[name]
        if not (looks and (today := history.today(name))):
            continue
        rule = rule_name(name)
        if (
            name == "efficacy"
            and data.final is None
            and today.nearness < 1
            and (today.last or len(held) >= len(looks.listed))
        ):
            yield (
                "data.final",
                (
                    f"this is efficacy look {len(held)} of {len(looks.listed)} planned, at "
                    f"{percent(today.nearness, 0)} of the last one's target. It is taken to be "
                    + (
                        (
                            "the last, and spends all the error that is left. If another will "
                            "follow, write false."
                        )
                        if today.last
                        else "an extra interim look. If it is the last, write true."
                    )
                ),
            )
        elif name == "efficacy" and today.cut_short:
            yield (
                "data.final",
                (
                    "follow-up has ended short of the plan's last look, so this one is the "
                    "last, and "
                    "spends all the error that is left."
                ),
            )
        elif today.nearness < _EARLY and not data.rules:
            yield (
                "data.rules",
                (
                    f"the {rule} look is held early, at {percent(today.nearness, 0)} of "
                    "its target. "
                    "For a review that holds no such look, write [harm]."
                ),
            )
        if (
            verdict.monitoring.rules[name].boundary == "case_split"
            and today.events not in looks.fixed
            and not today.cut_short
        ):
            kept = "error" if name == "efficacy" else "binomial tail"
            yield (
                f"monitoring.{name}.case_split",
                (
                    f"the plan gives no split for {plural(today.events, 'event')}. The one "
                    "shown keeps "
                    f"the planned look's {kept}; check that the charter allows it."
                ),
            )
    if (
        history.held.get("efficacy")
        and history.finished("efficacy")
        and not history.today("efficacy")
    ):
        yield (
            "data.earlier_looks",
            "the last efficacy test was at an earlier look, so there is none today.",
        )


def _overdue(verdict: Verdict) -> Iterator[tuple[str, str]]:
    """A look that is far past its target is the mark of an earlier one that is not listed."""
    history = verdict.history
    for name in history.scheduled:
        looks, rule, upcoming = verdict.monitoring.rules[name].looks, rule_name(name), 0
        for k, look in enumerate(history.held[name] if looks else (), 1):
            assert looks
            targets = looks.listed[upcoming : upcoming + 2]
            halfway = (1 + targets[1] / targets[0]) / 2 if len(targets) > 1 else math.inf
            passed, upcoming = look.place - upcoming, look.place + 1
            which = "this look" if look is history.today(name) else f"look {k}"
            if look.nearness <= min(_LATE, halfway):
                continue
            found = (
                f"passes over {plural(passed, f'planned {rule} look')}"
                if passed > 0
                else f"is at {percent(look.nearness, 0)} of its {rule} target"
            )
            yield (
                "data.earlier_looks",
                f"{which} {found}. Was an earlier look held? If so it must be listed: without it "
                "the boundary is wrong, and the verdict may be.",
            )


def _earlier(verdict: Verdict) -> Iterator[tuple[str, str]]:
    for name, looks in verdict.looks.items():
        rule = verdict.monitoring.rules[name]
        crossed = verdict.crossed_before(name)
        if crossed and not verdict.history.stopped and (name != "efficacy" or rule.looks):
            yield (
                "data.earlier_looks",
                (
                    f"on today's data the {rule_name(name)} boundary was already crossed at look "
                    f"{crossed[0]}. Today's tests and estimates take the arm to have gone "
                    "on; if it "
                    "was stopped, list it under data.stopped."
                ),
            )
        moved = [r[0] for r in looks if rule.looks and abs(r[0]["events_now"] - r[0]["events"]) > 0]
        if moved:
            changes = listed(
                f"{number(r['events_now'])} for {number(r['events'])} at look {r['look']}"
                for r in moved[:4]
            )
            yield (
                "data.earlier_looks",
                (
                    f"today's data have other counts than were analysed: {changes}. The "
                    "boundaries keep "
                    "the counts as held; those looks' estimates are from today's data."
                ),
            )


def _person_time(verdict: Verdict) -> Iterator[tuple[str, str]]:
    plan, share = verdict.monitoring, verdict.comparison.share
    on_counts = [name for name in plan.rules if verdict.plan.step_of(name).boundary.on_counts]
    name = next(iter(on_counts or verdict.history.scheduled), None)
    control, arm = verdict.evidence.years(
        verdict.history.scope(name or "harm", None if name else "all")
    )
    if math.isnan(control) or not control + arm:
        return
    planned = share / (1 - share)
    departure = abs(math.log(arm / control / planned)) if control and arm else math.inf
    if departure > _DEPARTURE:
        affected = [*map(rule_name, on_counts), *["harm"] * bool(plan.harm)]
        effect = ""
        if affected:
            effect = (
                f"The {listed(affected)} boundary counts cases as if it were as planned, so it "
                f"favours the {'control' if arm > planned * control else 'active arm'}. "
            )
        if departure > _GROSS or on_counts or verdict.outcome == outcomes.HARM:
            effect += "The verdict may be wrong. Check the data and the allocation before acting."
        else:
            effect += (
                "The estimates allow for it, but look for the cause: cases, dropout or exclusions."
            )
        yield (
            "trial.arm_size",
            (
                f"person-time departs from the planned allocation: the active arm has "
                f"{percent(arm / (arm + control), 1)} of it, against {percent(share, 1)}. {effect}"
            ),
        )


def _harm(verdict: Verdict) -> Iterator[tuple[str, str]]:
    if (rule := verdict.monitoring.harm) is None:
        return
    if (table := verdict.harm) is None:
        yield (
            "data.counts",
            "the totals are not of the events that harm counts, so it is not tested.",
        )
        return
    if (late := verdict.harm_untested) and late["extreme"]:
        yield (
            "monitoring.harm",
            f"the arm has {number(late['arm_events'])} of the {plural(late['events'], 'case')}. "
            f"The plan no longer tests harm, but at the rule's level {number(late['at_least'])} "
            "would cross its boundary. The committee should weigh harm itself.",
        )
    if not isinstance(verdict.evidence, Rows):
        if late:
            text = (
                "harm was not tested: today's count is past the cases at which the plan tests it, "
                "and totals say nothing of those. Give data.file to test them."
            )
        elif table["tested"].any():
            text = "from totals, harm is tested at today's count only, not at each event."
        else:
            text = f"harm was not tested: the plan tests it from case {rule.first_event}."
        yield "data.counts", text
    elif not rule.level and verdict.harm_error > rule.alpha * (1 + 1e-9):
        yield (
            "monitoring.harm.alpha",
            (
                "harm has been tested beyond the event by which its error is spent, so a "
                "safe arm's "
                f"chance of crossing is {percent(verdict.harm_error, 1)}, not "
                f"{percent(rule.alpha)}."
            ),
        )
    if table["met"].any():
        week = table["week"][table["met"]][0]
        if not (table["arm_events"] >= table["at_least"])[table["week"] == week][-1]:
            yield (
                "monitoring.harm",
                (
                    "the harm boundary is crossed among cases of one date, taken in order of "
                    "entry, and "
                    "not by the end of that day. In another order it may not be."
                ),
            )
