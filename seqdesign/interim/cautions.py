"""What may mislead in a closed report. These speak of the arms, so they go nowhere else."""

import math
from collections.abc import Iterator

from seqdesign.inference.binomial import active_share
from seqdesign.interim.aggregates import GivenEstimate
from seqdesign.interim.evidence import Rows
from seqdesign.interim.record_cautions import of_record
from seqdesign.interim.unblinded import Unblinded
from seqdesign.interim.verdicts import Verdict
from seqdesign.interim.words import rule_name
from seqdesign.monitoring import outcomes
from seqdesign.wording import listed, number, percent, plural

_FEW_AT_RISK = 20
_DEPARTURE = 0.05  # in the ratio of person-time, on the log scale
_GROSS = 0.2  # the same, beyond what cases and dropout usually explain
_LEAST_ERROR, _MOST_ERROR = 0.8, 1.5  # times the usual standard error of so many cases
_EARLY, _LATE = 0.9, 1.25  # of a look's count or time


def closed_cautions(look: Unblinded) -> list[str]:
    found = [*_risk_sets(look)]
    found += [
        f"data.earlier_looks: The tables in the closed folder of {name} are missing or were "
        "edited, so its verdict is not known, and today's may be wrong. Give that look's decision."
        for name in look.setup.archive.damaged
    ]
    if look.data.summary:
        found.append(
            "data.summary: The look is held on the estimate given, by Wald's test. Check that it "
            "is of the plan's own estimand and cohort, which nothing here can tell."
        )
    for verdict in look.verdicts:
        whose = f"For {verdict.name}, " if len(look.verdicts) > 1 else ""
        for key, text in (
            *_timing(look, verdict),
            *_overdue(verdict),
            *of_record(verdict, look.data),
            *_posterior(look, verdict),
            *((key, f"{doubt} The verdict may be wrong.") for key, doubt in doubts(look, verdict)),
            *_person_time(verdict),
            *_harm(verdict),
        ):
            found.append(f"{key}: {whose}{text if whose else text[0].upper() + text[1:]}")
    if isinstance(look.evidence, Rows):
        found += look.evidence.records.closed_notes
        found += [
            (
                f"monitoring.cohorts.{name}: The data lack a column that it needs, so it is not "
                "analysed."
            )
            for name, cohort in look.monitoring.cohorts.items()
            if not look.evidence.holds(cohort)
        ]
    if (final := look.two_stage) and final.wants_per_protocol and not final.per_protocol:
        found.append(
            "data.columns.per_protocol: The data have no such column, so there is no per-protocol "
            "analysis. Name it, if it has another heading."
        )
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
            "read the Cox and rate estimates beside it. Setting this key to 20 ends the comparison "
            "before that, but changes the plan if a rule uses this estimand."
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


def doubts(look: Unblinded, verdict: Verdict) -> Iterator[tuple[str, str]]:
    """Find totals or a summary that can hardly be right. The chair is told of these too."""
    history, evidence, summary = verdict.history, verdict.evidence, look.data.summary
    if isinstance(evidence, Rows):
        return
    key = "data.summary" if summary else "data.counts"
    if summary:
        share = active_share(verdict.comparison.share, summary.ve)
        usual = 1 / math.sqrt(summary.events * share * (1 - share))
        if not _LEAST_ERROR < summary.se_log_ratio / usual < _MOST_ERROR:
            yield (
                key,
                (
                    f"the standard error given is {number(summary.se_log_ratio)}, but "
                    f"{plural(summary.events, 'case')} usually give about {number(usual, 2)}."
                ),
            )
    if _departure(verdict, *evidence.years(history.scope("harm", "all"))) > _GROSS:
        yield key, "the arms' person-years are far from the ratio in which they were randomized."
    for name in history.scheduled[:1]:
        scope = history.scope(name)
        now = (
            evidence.count(scope, evidence.cutoff),
            *(evidence.split(scope, evidence.cutoff) or ()),
        )
        for row, *_ in verdict.looks[name]:
            then = row["events"], row["events"] - row["held_split"], row["held_split"]
            if any(new < old for new, old in zip(now, then, strict=False)):
                yield (
                    key,
                    f"fewer cases are given than at look {row['look']}, in all or in one arm.",
                )
                break


def _posterior(look: Unblinded, verdict: Verdict) -> Iterator[tuple[str, str]]:
    for row in look.posterior:
        adjusted, planned, threshold = (
            row["above_null"],
            row["above_null_as_planned"],
            row["threshold"],
        )
        if row["arm"] == verdict.name and (adjusted > threshold) != (planned > threshold):
            yield (
                "monitoring.efficacy.posterior",
                f"the rule takes the arms to be followed in the planned ratio, which gives a "
                f"posterior probability of {percent(planned, 2)}. With their person-time it is "
                f"{percent(adjusted, 2)}, on the other side of the threshold of "
                f"{percent(threshold)}. The verdict depends on which the protocol lays down.",
            )


def _departure(verdict: Verdict, control: float, arm: float) -> float:
    """Give how far the groups' person-years are from the planned ratio, on the log scale."""
    share = verdict.comparison.share
    return abs(math.log(arm / control * (1 - share) / share)) if control and arm else math.inf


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
    departure = _departure(verdict, control, arm)
    if departure > _DEPARTURE and not (verdict.history.ending or verdict.history.stopped):
        affected = list(map(rule_name, on_counts))
        if plan.harm:
            affected.append("harm")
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
    if verdict.history.ending or verdict.history.stopped:
        return
    if (table := verdict.harm) is None:
        key = "data.summary" if isinstance(verdict.evidence, GivenEstimate) else "data.counts"
        yield key, "the split of the events that harm counts is not given, so it is not tested."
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
    if verdict.outcome == outcomes.HARM:
        week = table["week"][table["met"] & table["new"]][0]
        if not (table["arm_events"] >= table["at_least"])[table["week"] == week][-1]:
            yield (
                "monitoring.harm",
                (
                    "the harm boundary is crossed among cases of one date, taken in order of "
                    "entry, and "
                    "not by the end of that day. In another order it may not be."
                ),
            )
