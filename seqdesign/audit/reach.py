"""Looks that can hardly be reached, lines that can hardly be crossed, and events never seen."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from seqdesign.audit.note import Note
from seqdesign.inference.binomial import active_share, harm_crossings
from seqdesign.monitoring.boundaries.harm import harm_plan
from seqdesign.monitoring.boundaries.on_counts import crossing_counts
from seqdesign.planning.chances import Course, chances_of, crossing_chances
from seqdesign.planning.outlook import Outlook
from seqdesign.timescale import YEAR
from seqdesign.wording import number, percent, plural, rate_of, weeks

_HARDLY = 0.2
_FEW_EVENTS = 20


def of_scenario(outlook: Outlook) -> Iterator[Note]:
    """At the scenario's own VE: an event target that is needed and missed in most trials."""
    looks = outlook.setting.efficacy.looks
    if not (looks and looks.counts) or looks.whichever == "first":
        return
    if outlook.scenario.trial.open_ended and outlook.last_week > 20 * YEAR:
        text = (
            f"the last look is expected after {number(outlook.last_week / YEAR, 0)} years. Check "
            "that the incidence is a rate a year, and the sizes and the counts."
        )
        yield Note("monitoring.efficacy.looks", text, "reach", outlook.last_week)
    control_only, cohort = bool(looks.control_events), looks.counted_in
    if outlook.chance_of_reaching(looks.counts[-1], cohort, control_only=control_only) > 0.5:
        return
    total = outlook.expected.events(
        (0,) if control_only else outlook.both, **outlook.window(cohort)
    )
    stopped = sum(
        chances[np.isfinite(outlook.looks[name].weeks)].sum()
        for name, chances in chances_of(outlook).items()
    )
    if stopped < 0.5:
        count = next((n for n in looks.counts if n > total), looks.counts[-1])
        text = (
            f"the trial yields about {number(total, 0)} of these events, so the look at "
            f"{number(count)} is {'seldom' if count < 1.2 * total else 'never'} reached. A last "
            "look is then held when follow-up ends, with less power, and is reported in that "
            "look's place. Lower the counts, or enroll more people or follow them longer."
        )
        yield Note("monitoring.efficacy.looks", text, "reach", looks.counts[-1] / max(1, total))


def of_design(safe: Outlook) -> Iterator[Note]:
    """With no effect in any arm, which gives the most events that a useful product could."""
    yield from _visits(safe)
    yield from _counted_elsewhere(safe)
    if safe.scenario.trial.visits and safe.expected.undiagnosed(safe.horizon) > 0.99:
        return  # all the rest would only follow from that
    if few := list(_few_events(safe)):
        yield from few
        return
    if safe.plan.harm:
        yield from _harm(safe)
    for name in safe.plan.rules:
        yield from _never_held(safe, name) or _never_crossed(safe, name)


def _visits(safe: Outlook) -> Iterator[Note]:
    trial = safe.scenario.trial
    span = safe.last_week if trial.open_ended else trial.follow_up
    for key, horizon in (("monitoring.stage1", safe.horizon), ("trial.visits", span)):
        if not (
            trial.visits and horizon <= span and (lost := safe.expected.undiagnosed(horizon)) > 0.05
        ):
            continue
        if trial.open_ended and max(trial.visit_times) >= horizon:
            continue
        last = max((time for time in trial.visit_times if time <= horizon + 1e-8), default=0)
        late = [time for time in trial.visit_times if horizon + 1e-8 < time < horizon + 2]
        stage = "Stage 1" if key.endswith("stage1") else "follow-up"
        text = (
            f"{percent(lost, 0)} of the infections in {stage} are found by no visit in it, which "
            f"costs power. It ends at week {number(round(horizon, 2))}, and "
            + (f"its last visit is at week {number(round(last, 2))}" if last else "has no visit")
            + (
                f"; the visit at week {number(round(late[0], 2))} just misses it, as a year "
                "here is "
                "52 weeks or 364 days. Give both in the same unit."
                if late
                else ". Add a visit at its end, or end it at a visit."
            )
        )
        yield Note(key, text, "visits", lost)


def _counted_elsewhere(safe: Outlook) -> Iterator[Note]:
    plan = safe.plan
    for name, rule in plan.rules.items():
        looks = rule.looks
        if not looks or "counted_in" in looks.model_fields_set:
            continue
        by_events = looks.counts or looks.start or rule.boundary != "upper_ve"
        if by_events and plan.cohort("all") not in map(plan.cohort, rule.cohorts):
            cohort, total = rule.cohorts[0], safe.events("all", safe.last_week)
            if name == "high_efficacy" and not (looks.counts or looks.start):
                continue
            part = safe.events(cohort, safe.last_week) / total if total else 0.0
            text = (
                f"is not given, so the looks count all events, while the rule analyses {cohort}, "
                f"which by the end holds about {percent(part, 0)} of them, and early on fewer. Add "
                f"counted_in: {cohort}, or counted_in: all if that is meant."
            )
            yield Note(f"monitoring.{name}.looks.counted_in", text)


def _few_events(safe: Outlook) -> Iterator[Note]:
    trial, total = safe.scenario.trial, safe.events(safe.analysed)
    if total >= _FEW_EVENTS or total >= safe.participants / 4 or not safe.plan.rules:
        return
    if trial.visits and safe.expected.undiagnosed(safe.horizon) > 0.5:
        return
    key, span = (
        ("monitoring.stage1", safe.horizon)
        if safe.plan.stage1
        else ("trial.follow_up", trial.follow_up)
    )
    cure = f"It is read as {weeks(span)}; if months or years are meant, write the unit."
    if span > 36 or not span.is_integer() or span == 26:
        key, cure = (
            "trial.incidence",
            "Check that it is a rate a year, and the sizes and follow-up.",
        )
    text = f"even with no effect the analysis has only about {number(total, 1)} events. {cure}"
    yield Note(key, text, "few", -total)


def _harm(safe: Outlook) -> Iterator[Note]:
    harm, last = safe.plan.harm, safe.harm_tested_to
    assert harm
    events = np.arange(harm.first_event, last + 1)
    if not len(events):
        why = "the events run out"
        if safe.plan.non_efficacy and math.isfinite(safe.looks["non_efficacy"].weeks[0]):
            why = "testing ends at the first non-efficacy look"
        text = (
            f"harm is never tested, since {why}, at event {last}, before event {harm.first_event}. "
            "Lower it, or start the non-efficacy looks later."
        )
        yield Note("monitoring.harm.first_event", text)
    elif (stops := _stops_at_three_times_the_risk(safe)) < 0.1:
        text = (
            f"over events {harm.first_event} to {last}, this stops only {percent(stops, 0)} "
            "of arms "
            "that triple the risk. Test over more events, or allow a larger error."
        )
        yield Note("monitoring.harm", text)


def _stops_at_three_times_the_risk(safe: Outlook) -> float:
    harm, share = safe.plan.harm, safe.setting.share
    assert harm
    last, level = min(safe.harm_tested_to, 500), harm_plan(safe.setting)[1]
    first = min(harm.first_event, last)
    return sum(harm_crossings(first, last, share, level, active_share(share, -2)).values())


def _never_held(safe: Outlook, name: str) -> list[Note]:
    rule, planned = safe.plan.rules[name], safe.looks[name]
    if not (looks := rule.looks):
        return []
    key, end = f"monitoring.{name}.looks", safe.end(name)
    if looks.times and not looks.counts and (late := [t for t in looks.times if t > 1.02 * end]):
        text = (
            f"follow-up ends at about week {number(end, 0)}, before the look at week "
            f"{number(round(late[0], 1))}, so a last look is held then instead. Look sooner, or "
            "check the unit."
        )
        return [Note(key, text, "reach")]
    if name == "efficacy" or (looks.times and looks.whichever != "last"):
        return []
    first, total = planned.held.progress[0], safe.events(looks.counted_in, rule=name)
    reached = safe.chance_of_reaching(first, looks.counted_in, bool(looks.control_events), name)
    final = safe.looks["efficacy"].weeks[-1] if safe.plan.group_sequential else math.inf
    if reached < _HARDLY:
        text = (
            f"the first look is due at {plural(first, 'event')}, but even with no effect the trial "
            f"yields about {number(total, 0)}, so the rule is hardly ever applied in time. "
            "Start sooner."
        )
    elif (after := planned.weeks[: len(looks.listed) or 1] > 1.02 * final).any():
        text = (
            f"look {after.argmax() + 1} comes after the last efficacy look, so it cannot stop the "
            "trial early, and only delays the decision. Hold it sooner, or remove it."
        )
    else:
        return []
    return [Note(key, text, "reach")]


def _never_crossed(safe: Outlook, name: str) -> list[Note]:
    plan, setting, planned = safe.plan, safe.setting, safe.looks[name]
    rule = plan.rules[name]
    events = (planned.events if plan.on_counts(rule) else safe.analysed_at(name)).tolist()
    reached = [k for k, week in enumerate(planned.weeks) if math.isfinite(week)]
    if name == "non_efficacy":
        worst = min(0.0, setting.efficacy.ve)
        share = active_share(setting.share, worst)
        course = Course(np.array(events), planned.line)
        if (stops := crossing_chances(setting, {name: course}, share)[name].sum()) >= 0.02:
            return []
        text = (
            f"this rule stops only {percent(stops, 1)} of trials at "
            f"{rate_of(setting.efficacy, worst)}, "
            "so it does next to nothing. Loosen it, or look later."
        )
        return [Note(f"monitoring.{name}.{rule.boundary}", text)]

    # Only the first looks and the last are tried: the lines loosen in between.
    tried = sorted({*reached[:3], *reached[-1:]})
    crossing = {k: crossing_counts(setting, planned.line.row(k), events[k]) for k in tried}
    if tried and not any(counts.any() for counts in crossing.values()):
        text = (
            f"with about {plural(events[tried[-1]], 'event')}, no result can cross this boundary, "
            "even with none of them in the active arm. Lower it, or plan more events."
        )
        return [Note(f"monitoring.{name}.ve", text)]
    if name != "efficacy":
        return []
    by_score = replace(setting, monitoring=plan.model_copy(update={"test": "score"}))
    for k, counts in crossing.items():
        at = f"look {k + 1}, with {plural(events[k], 'event')}"
        if not ((own := safe.plan.rules[name].looks) and own.fixed):
            at += " if there is no effect"
        most = np.flatnonzero(crossing_counts(by_score, planned.line.row(k), events[k])).max(
            initial=0
        )
        if plan.main_test == "wald" and most and not counts[1:].any():
            text = (
                f"at {at}, Wald's test cannot succeed with even one of them in the active arm, as "
                f"its variance grows with the effect; the score test succeeds with up to {most}. "
                "Use estimand: cox with test: score, or estimand: rate with test: exact."
            )
            return [Note("monitoring.test", text, "wald")]
        if planned.line["level"][k] == 0 and k and (spending := setting.efficacy.spending):
            cure = "Spend less at the earlier looks."
            if spending.kind == "haybittle_peto":
                cure = "Raise spending.z: it is a z, usually 3, and not a p-value."
            elif spending.planned_events:
                cure = "Raise spending.planned_events to the events expected at the last look."
            text = f"at {at}, no error is left to spend, so it cannot succeed. {cure}"
            return [Note("monitoring.efficacy.looks", text, "crossing")]
        if not counts.any() and len(events) <= 10:
            text = f"at {at}, no result can cross the boundary. Hold it later, or spend more there."
            return [Note("monitoring.efficacy.looks", text, "crossing")]
    return []
