"""The design of a study, in words."""

from collections.abc import Callable, Sequence

from seqdesign.spec.looks import Looks, StartRule
from seqdesign.spec.monitoring import Monitoring
from seqdesign.spec.rates import in_words
from seqdesign.spec.rules import Rule
from seqdesign.spec.scenario import Scenario
from seqdesign.spec.study import Study
from seqdesign.wording import (
    key_name,
    listed,
    lower,
    number,
    percent,
    plural,
    setting,
    upper,
    variants,
    weeks,
)

_MOST_VARIANTS = 8
SPENDING = {
    "obrien_fleming": "O’Brien-Fleming",
    "pocock": "Pocock",
    "hwang_shih_decani": "Hwang-Shih-DeCani",
}


def describe(study: Study) -> list[tuple[str, list[str]]]:
    topics = [(name, [words(s) for s in study.scenarios]) for name, words in _TOPICS.items()]
    return [*by_variant(study, topics), simulation(study)]


def by_variant(
    study: Study, topics: Sequence[tuple[str, list[str]]]
) -> list[tuple[str, list[str]]]:
    """Each topic's wording, once if the scenarios share it and otherwise for each variant."""
    described = []
    for name, texts in topics:
        groups = variants(study, texts)
        lines = [f"With {label}: {lower(texts[first]) or 'none.'}" for first, label in groups]
        if len(lines) > _MOST_VARIANTS:
            lines = [lines[0], lines[-1], f"There are {len(lines) - 2} further variants."]
        if any(texts):
            described.append((name, lines if len(groups) > 1 else texts[:1]))
    return described


def simulation(study: Study) -> tuple[str, list[str]]:
    counts = sorted({scenario.n_trials for scenario in study.scenarios})
    lines = [
        f"{plural(len(study.scenarios), 'scenario')} of {listed(map(number, counts), 'or')} "
        "simulated trials. A figure after ± is one Monte Carlo standard error: the true value "
        "is within two of them about 95% of the time. A probability shown as 0 or 100% may be "
        f"off by up to {percent(min(1, 3 / counts[0]), 1)}."
    ]
    stated = {} if study.is_adaptive else {"trial.ve": [study.value(0, "trial.ve")]}
    for key, values in (stated | study.heading.grid).items():
        shown = [setting(key, value) for value in values]
        shown = [f"({text})" if ", " in text else text for text in shown]
        several = key == "trial.ve" and any(len(value) > 1 for value in values)
        note = " (a slash separates vaccine arms)" if several else ""
        lines.append(f"{key_name(key)}{note}: {', '.join(shown)}.")
    return "Simulation", [" ".join(lines)]


def cohort(monitoring: Monitoring, name: str) -> str:
    found = monitoring.cohort(name)
    events = f"events after {weeks(found.lag)} of follow-up" if found.lag else "all events"
    if found.missed_dose is None:
        return events
    return f"{events} in the per-protocol cohort with {percent(found.missed_dose)} missed doses"


def _two_stages(s: Scenario) -> bool:
    return bool(s.monitoring.stage1 and s.monitoring.stage1 < s.trial.follow_up)


def _arms(s: Scenario) -> str:
    trial = s.trial
    sizes = listed(map(number, trial.arm_size))
    active = f"{sizes} in each vaccine arm" if len(trial.arm_size) == 1 else f"{sizes} on vaccine"
    blocks = f" of {trial.block_size}" if trial.block_size else ""
    return (
        f"{number(trial.control_size)} participants in the control arm and {active}, "
        f"randomized in permuted blocks{blocks}."
    )


def _periods(values: Sequence[str], change_at: Sequence[float]) -> str:
    until = [f"{value} up to {weeks(end)}" for value, end in zip(values, change_at, strict=False)]
    return listed([*until, f"{values[-1]} afterwards" if until else values[-1]])


def _enrollment(s: Scenario) -> str:
    plan = s.trial.enrollment
    text = f"Participants enter at random over about {weeks(plan.duration)}"
    if plan.ramp:
        return f"{text}, at {percent(plan.ramp_rate)} of the full rate for {weeks(plan.ramp)}."
    if plan.change_at:
        return (
            f"{text}, at relative rates of {_periods([*map(number, plan.rates)], plan.change_at)}."
        )
    return f"{text}."


def _incidence(s: Scenario) -> str:
    rates = " or ".join(dict.fromkeys(in_words(group.incidence) for group in s.trial.groups))
    text, profile = f"{rates} in the control arm", s.trial.incidence_profile
    if profile.multipliers != (1,):
        pattern = _periods([*map(number, profile.multipliers)], profile.change_at)
        text += f", multiplied over calendar time by {pattern}"
        text += f", repeating every {weeks(profile.repeat_every)}" if profile.repeat_every else ""
    return f"{text}."


def _efficacy_over_time(s: Scenario) -> str:
    if len(set(s.trial.ve_profiles)) > 1:
        return "Each active arm has its own profile of VE over follow-up."
    profile = s.trial.ve_profiles[0]
    if profile.kind == "half":
        halved, averaged = map(weeks, profile.change_at)
        return (
            f"The true VE is the average over the first {averaged} of follow-up, within which VE "
            f"is at half its full level for the first {halved}. Later it stays at that average."
        )
    if profile.kind == "steps":
        factors = _periods([number(factor, 2) for factor in profile.factors], profile.change_at)
        return f"Over follow-up, VE is the true VE multiplied by {factors}."
    return "VE is constant over follow-up."


def _follow_up(s: Scenario) -> str:
    trial, stage1 = s.trial, s.monitoring.stage1
    visits = [time for time in trial.visit_times if 0 < time <= trial.follow_up + 1e-6]
    dropout = " or ".join(dict.fromkeys(map(in_words, trial.dropouts)))
    return (
        f"{weeks(trial.follow_up)} for each participant"
        + (
            f", of which the first {weeks(stage1)} are Stage 1. "
            if stage1 and _two_stages(s)
            else ". "
        )
        + f"Dropout is {dropout}. Infection is diagnosed "
        + (
            f"at the next scheduled visit, of which there are {len(visits)}."
            if visits
            else "as it occurs."
        )
    )


def _estimand(s: Scenario) -> str:
    ratio = {
        "cuminc": "the ratio of cumulative incidences",
        "cox": "the hazard ratio of a Cox model",
        "combined": "the ratio of cumulative incidences (for non-efficacy, also the hazard ratio)",
    }[s.monitoring.estimand]
    events = "Stage 1 events" if s.monitoring.stage1 else "events"
    return (
        f"Vaccine efficacy (VE) is 1 minus {ratio}. Each vaccine arm is compared with the control "
        f"on the {events} (diagnosed infections) of those two arms."
    )


def _looks(monitoring: Monitoring, looks: Looks) -> str:
    counted = (
        "" if looks.counted_in == "all" else f" (counting {cohort(monitoring, looks.counted_in)})"
    )
    if looks.times:
        return f"At {listed(map(weeks, looks.times))} from the opening of enrollment"
    if looks.events:
        return f"At {listed(map(number, looks.events))} events{counted}"
    if isinstance(start := looks.start, StartRule):
        needs = [f"there are {plural(start.min_events, 'event')}"]
        needs += [f"{late.at_least} are after {weeks(late.after)}" for late in start.late_events]
        if share := start.late_share:
            needs.append(f"{percent(share.at_least)} are after {weeks(share.after)}")
        first = f"Once {listed(needs)}"
        first += f", or at event {start.max_events} if sooner" if start.max_events else ""
    elif start == "fkg":
        bound = percent(looks.fkg_ve or getattr(monitoring.non_efficacy, "upper_ve", 0))
        first = f"At the first event count at which an estimated VE of 0 rules out {bound}"
    else:
        first = f"At event {start}"
    every = plural(looks.every_events, "event") if looks.every_events else ""
    every = weeks(looks.every_weeks) if looks.every_weeks else every
    return first + counted + (f", and then every {every}" if every else "")


def _on(monitoring: Monitoring, rule: Rule) -> str:
    on = [f"on {cohort(monitoring, name)}" for name in rule.cohorts]
    return "" if rule.cohorts == ("all",) else f", {listed(on)}"


def _harm(s: Scenario) -> str:
    harm = s.monitoring.harm
    if harm is None:
        return ""
    until = (
        "the first non-efficacy look"
        if s.monitoring.non_efficacy
        else f"event {harm.spend_by_event}"
    )
    error = f"Each test is at one-sided level {number(harm.level)}." if harm.level else (
        f"The tests’ level is set for an overall one-sided error of {percent(harm.alpha)}."
    )  # fmt: skip
    return (
        f"At every event from number {harm.first_event} through {until}, an arm stops if an exact "
        f"binomial test finds too many of the events in it. {error}"
    )


def _non_efficacy(s: Scenario) -> str:
    rule = s.monitoring.non_efficacy
    if rule is None:
        return ""
    start = f"{_looks(s.monitoring, rule.looks)}, an arm stops if"
    if rule.upper_ve is None:
        return f"{start} it has at least {listed(map(number, rule.case_split))} of them."
    lower_limit = "" if rule.lower_ve is None else f" and reaches below {percent(rule.lower_ve)}"
    return (
        f"{start} the {percent(rule.confidence)} interval for VE lies below "
        f"{percent(rule.upper_ve)}{lower_limit}{_on(s.monitoring, rule)}."
    )


def _high_efficacy(s: Scenario) -> str:
    plan, rule = s.monitoring, s.monitoring.high_efficacy
    if rule is None:
        return ""
    when = [lower(_looks(plan, rule.looks))] if rule.looks else []
    if not when and (plan.non_efficacy or plan.group_sequential):
        when = [f"at each {'non-efficacy' if plan.non_efficacy else 'efficacy'} look"]
    if not plan.group_sequential:
        when.append("halfway through Stage 2" if _two_stages(s) else "at the end of follow-up")
    return (
        f"{upper(listed(when))}, high efficacy is declared if the {percent(rule.confidence)} "
        f"interval for VE over all follow-up lies above {percent(rule.ve)}{_on(plan, rule)}."
    )


def _efficacy(s: Scenario) -> str:
    plan, rule = s.monitoring, s.monitoring.efficacy
    if rule is None:
        return ""
    above = f"interval for VE lies above {percent(rule.ve)}{_on(plan, rule)}"
    if rule.looks is None:
        end, then = (
            ("Stage 1", "goes on to Stage 2") if _two_stages(s) else ("follow-up", "succeeds")
        )
        return (
            f"At the end of {end}, an arm {then} if the {percent(rule.confidence)} {above}. "
            "Otherwise it ends in non-efficacy."
        )
    criterion = f"the {percent(rule.confidence)} {above}."
    if rule.case_split:
        criterion = f"the arm has at most {listed(map(number, rule.case_split))} of them."
    elif rule.levels:
        criterion = f"the {above}, at one-sided levels of {listed(map(number, rule.levels))}."
    elif spending := rule.spending:
        criterion = (
            f"the {above}. Its level at each look spends a one-sided error of "
            f"{percent((1 - rule.confidence) / 2)} by the {SPENDING[spending.kind]} function"
            + (f" with parameter {number(spending.gamma)}" if spending.gamma is not None else "")
            + (
                f", against {spending.planned_events} planned events."
                if spending.planned_events
                else "."
            )
        )
    return (
        f"{_looks(plan, rule.looks)}, efficacy is declared if {criterion} "
        "An arm that crosses no boundary is inconclusive."
    )


_TOPICS: dict[str, Callable[[Scenario], str]] = {
    "Arms": _arms,
    "Enrollment": _enrollment,
    "Incidence": _incidence,
    "Follow-up": _follow_up,
    "VE over time": _efficacy_over_time,
    "Analysis": _estimand,
    "Harm": _harm,
    "Non-efficacy": _non_efficacy,
    "High efficacy": _high_efficacy,
    "Efficacy": _efficacy,
}
