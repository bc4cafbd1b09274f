"""Looks that can hardly be reached, lines that can hardly be crossed, and events never seen."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from seqdesign.audit.note import Note
from seqdesign.inference.binomial import active_share, harm_crossings
from seqdesign.monitoring.case_splits import crossing_counts
from seqdesign.planning.chances import planned_share
from seqdesign.planning.course import ExpectedCourse
from seqdesign.planning.rough import rough_chances
from seqdesign.spec.looks import StartRule
from seqdesign.timescale import YEAR
from seqdesign.wording import number, percent, plural, rate_of, weeks

_HARDLY = 0.2
_FEW_EVENTS = 20


def of_scenario(course: ExpectedCourse) -> Iterator[Note]:
    """Warn of an event target that is often needed, and mostly missed, at the scenario's VE."""
    looks = course.comparison.efficacy.looks
    if not (looks and looks.counts) or looks.whichever == "first":
        return
    if course.trial.open_ended and course.last_week > 20 * YEAR:
        text = (
            f"the last look is expected after {number(course.last_week / YEAR, 0)} years. Check "
            "that the incidence is a rate a year, and the sizes and the counts."
        )
        yield Note("monitoring.efficacy.looks", text, "reach", course.last_week)
    calling = course.plan.step_of("efficacy").schedule.calling
    if course.chance_of_reaching(looks.counts[-1], calling) > 0.5 or _stops_sooner(course) >= 0.8:
        return
    total = course.means.curve(calling).counts[-1]
    count = next((n for n in looks.counts if n > total), looks.counts[-1])
    reached = course.chance_of_reaching(count, calling)
    how_often = f"reached in about {percent(reached, 0)} of trials. In the others a"
    if reached < 0.005:
        how_often = "never reached. A"
    text = (
        f"the trial yields about {number(total, 0)} of these events, so the look at "
        f"{number(count)} is {how_often} last look is held when follow-up ends, with less power, "
        "and is reported in that look's place. Lower the counts, or enroll more people or follow "
        "them longer."
    )
    yield Note("monitoring.efficacy.looks", text, "reach", looks.counts[-1] / max(1, total))


def _stops_sooner(course: ExpectedCourse) -> float:
    """Give the rough chance of a stop at a look that most trials reach."""
    if not math.isfinite(course.true_ve("cox")):
        return 0.0
    stops = rough_chances(course, planned_share(course)).stops
    # The rough chances leave out further tests, which may keep an arm from stopping.
    is_held_back = any(criterion.ve is not None for criterion in course.comparison.efficacy.also)
    return sum(
        stops[step][look]
        for looks in course.looks.values()
        for (step, look), reached in zip(looks.places, looks.reached, strict=True)
        if reached > 0.5 and not (is_held_back and step.rule == "efficacy")
    )


def of_design(safe: ExpectedCourse) -> Iterator[Note]:
    """Warn with no effect in any arm, which gives the most events that a useful product could."""
    yield from _visits(safe)
    yield from _counted_elsewhere(safe)
    if safe.trial.visits and safe.expected.undiagnosed(safe.horizon) > 0.99:
        return  # all the rest would only follow from that
    if few := list(_few_events(safe)):
        yield from few
        return
    if safe.monitoring.harm:
        yield from _harm(safe)
    for name in safe.monitoring.rules:
        yield from _never_held(safe, name) or _never_crossed(safe, name)


def _visits(safe: ExpectedCourse) -> Iterator[Note]:
    trial = safe.trial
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


def _counted_elsewhere(safe: ExpectedCourse) -> Iterator[Note]:
    plan = safe.monitoring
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


def _few_events(safe: ExpectedCourse) -> Iterator[Note]:
    trial, total = safe.trial, safe.events(safe.analysed)
    if total >= _FEW_EVENTS or total >= safe.participants / 4 or not safe.monitoring.rules:
        return
    if trial.visits and safe.expected.undiagnosed(safe.horizon) > 0.5:
        return
    key, span = (
        ("monitoring.stage1", safe.horizon)
        if safe.monitoring.stage1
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


def _harm(safe: ExpectedCourse) -> Iterator[Note]:
    harm, last = safe.monitoring.harm, safe.harm_tested_to
    assert harm
    events = np.arange(harm.first_event, last + 1)
    if not len(events):
        why = "the events run out"
        if safe.monitoring.non_efficacy and safe.looks["non_efficacy"].reached[0] > 0.5:
            why = "testing ends at the first non-efficacy look"
        text = (
            f"harm is never tested, since {why}, at event {last}, before event {harm.first_event}. "
            "Lower it, or start the non-efficacy looks later."
        )
        yield Note("monitoring.harm.first_event", text)
    elif (stops := _stops_at_three_times_the_risk(safe)) < 0.1:
        text = (
            f"over events {harm.first_event} to {last}, this stops only about {percent(stops, 0)} "
            "of arms that triple the risk. Test over more events, or allow a larger error."
        )
        yield Note("monitoring.harm", text)


def _stops_at_three_times_the_risk(safe: ExpectedCourse) -> float:
    harm, share = safe.plan.harm, safe.comparison.share
    assert harm
    last, level = min(safe.harm_tested_to, 500), harm.boundary.level
    first = min(harm.schedule.first, last)
    return sum(harm_crossings(first, last, share, level, active_share(share, -2)).values())


def _never_held(safe: ExpectedCourse, name: str) -> list[Note]:
    rule, planned = safe.monitoring.rules[name], safe.looks[name]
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
    first, total = planned.taken.progress[0], safe.events(looks.counted_in, rule=name)
    final = safe.last_week if safe.monitoring.group_sequential else math.inf
    if planned.reached[0] < _HARDLY:
        due = f"at {plural(first, 'event')}"
        if isinstance(looks.start, StartRule):
            due = "once its conditions hold"
        text = (
            f"the first look is due {due}, but even with no effect the trial yields about "
            f"{plural(round(total), 'event')}, so the rule is hardly ever applied in time. "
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


def _never_crossed(safe: ExpectedCourse, name: str) -> list[Note]:
    plan, comparison, planned = safe.monitoring, safe.comparison, safe.looks[name]
    rule, events = plan.rules[name], planned.analysed.tolist()
    reached = np.flatnonzero(planned.reached > 0.5).tolist()
    if name == "non_efficacy":
        worst = min(0.0, comparison.efficacy.ve)
        if rough_chances(safe, active_share(comparison.share, worst), [name]).stopped >= 0.02:
            return []
        text = (
            f"this rule hardly ever stops a trial at {rate_of(comparison.efficacy, worst)}, so it "
            "does next to nothing. Loosen it, or look later."
        )
        return [Note(f"monitoring.{name}.{rule.boundary}", text)]

    # Only the first looks and the last are tried: the lines loosen in between.
    tried = sorted({*reached[:3], *reached[-1:]})
    crossing = {k: crossing_counts(comparison, planned.line.row(k), events[k]) for k in tried}
    if tried and not any(counts.any() for counts in crossing.values()):
        text = (
            f"with about {plural(events[tried[-1]], 'event')}, no result can cross this boundary, "
            "even with none of them in the active arm. Lower it, or plan more events."
        )
        return [Note(f"monitoring.{name}.ve", text)]
    if name != "efficacy":
        return []
    by_score = replace(comparison, monitoring=plan.model_copy(update={"test": "score"}))
    for k, counts in crossing.items():
        at = f"look {k + 1}, with {plural(events[k], 'event')}"
        if not ((own := safe.monitoring.rules[name].looks) and own.fixed):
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
        if planned.line["level"][k] == 0 and k and (spending := comparison.efficacy.spending):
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
